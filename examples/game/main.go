// Game is a tick server with a crowd of bots. While they play, some stall, freeze, crash or cheat,
// and the summary shows whether the others noticed.
//
//	go run ./examples/game
//
// That runs both sides on loopback. To put a path between them, start these two together:
//
//	game -bots 1000 -time 60s -serve 192.0.2.1:9000
//	game -bots 1000 -time 60s -join 192.0.2.1:9000
//
// Delays are read off the wall clock, so the two must share one. The exit status is 1 if a cheat got
// back in, or another bot did not.
//
// Start with server.go, and then client.go. The keys are for demonstration only: see members.go.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net"
	"net/netip"
	"os"
	"time"
)

// overtime keeps a server in a process of its own up until the bots have left.
const overtime = linger + 2*time.Second

type options struct {
	bots     int
	duration time.Duration
	late     time.Duration
}

// peerTimeout is vrp's default, unless the match is too short for a frozen bot to be missed in that time.
func (o options) peerTimeout() time.Duration { return min(o.duration/3, 10*time.Second) }

// A listenFunc opens a socket: a real one here, and a simulated one in the tests.
type listenFunc func(address string) (net.PacketConn, error)

func listenUDP(address string) (net.PacketConn, error) { return net.ListenPacket("udp", address) }

func main() {
	var o options
	var serve, join netip.AddrPort
	flag.IntVar(&o.bots, "bots", 12, "how many bots play")
	flag.DurationVar(&o.duration, "time", 6*time.Second, "how long they play")
	flag.DurationVar(&o.late, "late", 0, "the delay past which an update is late (default one tick more than the path's own)")
	flag.TextVar(&serve, "serve", serve, "run only the server, at this `IP:port`")
	flag.TextVar(&join, "join", join, "run only the bots, against the server at this `IP:port`")
	flag.Parse()

	log.SetFlags(0)
	out := log.New(os.Stdout, "", 0)
	var err error
	switch {
	case flag.NArg() > 0 || serve.IsValid() && join.IsValid():
		err = errors.New("give -serve, -join or neither, and no arguments")
	case o.bots < 1 || o.duration < 6*time.Second || o.late < 0:
		err = errors.New("-bots must be at least 1, -time at least 6s, and -late not negative")
	case serve.IsValid():
		err = runServer(serve, o, out)
	case join.IsValid():
		err = playBots(listenUDP, ":0", join, o).report(out, o.late)
	default:
		err = runBoth(o, out)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func runServer(address netip.AddrPort, o options, out *log.Logger) error {
	s, err := newServer(listenUDP, address.String(), o, out)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), o.duration+overtime)
	defer cancel()
	return s.run(ctx)
}

func runBoth(o options, out *log.Logger) error {
	bots, err := match(listenUDP, "127.0.0.1:0", "127.0.0.1:0", o, out)
	if err != nil {
		return err
	}
	return bots.report(out, o.late)
}

// match runs a server for as long as its bots play.
func match(listen listenFunc, serverAddress, botAddress string, o options, out *log.Logger) (crowd, error) {
	s, err := newServer(listen, serverAddress, o, out)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	done := make(chan error)
	go func() { done <- s.run(ctx) }()
	bots := playBots(listen, botAddress, s.endpoint.Addr(), o)
	time.Sleep(linger) // for their goodbyes to arrive
	cancel()
	return bots, <-done
}
