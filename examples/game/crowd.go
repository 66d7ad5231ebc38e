package main

import (
	"net/netip"
	"sync"
	"time"
)

// linger is how long the bots stay after the end, so that its last updates are not taken for lost.
const linger = 500 * time.Millisecond

type crowd []*bot

// playBots plays a match, and returns the bots with what they saw. They arrive during its first
// sixth, and meet their fates during the second. Each mishap lasts for five twelfths.
func playBots(listen listenFunc, address string, server netip.AddrPort, o options) crowd {
	start, sixth := time.Now(), o.duration/6
	bots := make(crowd, o.bots)
	var group sync.WaitGroup
	for number := range bots {
		b := &bot{name: botName(number), colour: byte(number), server: server, timeout: o.peerTimeout(), fate: fateOf(number)}
		b.arrival = start.Add(sixth / time.Duration(o.bots) * time.Duration(number))
		b.mishap = b.arrival.Add(sixth)
		b.recovery = b.mishap.Add(5 * sixth / 2)
		b.end = start.Add(o.duration)
		bots[number] = b
		group.Go(func() { b.err = b.play(listen, address) })
	}
	group.Wait()
	return bots
}

// fateOf gives each mishap to one bot in 50.
func fateOf(number int) fate {
	if f := fate(number % 50); f < fates {
		return f
	}
	return undisturbed
}
