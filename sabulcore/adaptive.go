package sabulcore

import (
	"math"
	"time"
)

const (
	// The queue that a sender aims at is targetQueue at targetRate, and falls with the square root
	// of its rate. Senders that share a queue see one delay, so they settle at one rate.
	targetQueue = 8 * time.Millisecond
	targetRate  = 100e6

	// leastLag stands in for the round trip of a short path, where timer noise would rule otherwise.
	leastLag = 4 * Tick
	// maxGain bounds one step of the rate, up or down.
	maxGain = 0.5
	// patience is how many rounds the queue may stay short of its target before the push doubles.
	patience = 2
	// roundPackets is the fewest packets in a round: the sender grows bolder only as fast as it learns.
	roundPackets = 8
	// leastCarefulRound spaces the rounds after an overflow, or near senders would crowd out far ones.
	leastCarefulRound = 15 * Tick
	// surge is the multiple of the target at which a queue is drained at once. Senders that joined
	// one by one swing to more than twice it, and would otherwise keep setting each other off.
	surge = 3.5
	// A sender is mostly application-limited if more than mostlyAppLimited of the stretches of late were,
	// each counting for appLimitedWeight. It may then send at casualHeadroom times its mean rate.
	mostlyAppLimited, appLimitedWeight, casualHeadroom = 0.75, 1.0 / 16, 4
	// usualTime is how long the speed before a hiccup is remembered.
	usualTime = time.Second
	// recoveryTime is how long a target that was cut to fit a short queue takes to grow e-fold.
	recoveryTime = 4 * time.Second
)

// adaptive is the default controller. On each tick it sets
//
//	rate = arrival speed * (1 + (target - queue) / (2 * lag))
//
// which closes half the distance to the target queue in each round trip. The arrival speed counts
// lost packets as having passed, so random loss does not slow the sender. What the formula needs
// to know, the path's own delay and its own loss, is measured in drains.
type adaptive struct {
	starting bool
	rate     float64
	window   FlowWindow
	packet   int

	meter speedometer
	// carried also measures the application-limited stretches, and appLimitedShare is their share of late.
	carried         speedometer
	appLimitedShare float64
	usual           float64 // the speed, averaged over usualTime
	measured        bool    // the meter has news since the last tick
	nextTick        time.Duration
	delay           delayGauge
	loss            lossGauge
	drain           drain
	alarm           alarm
	lastCeiling     float64 // the rate that the last alarm left

	// push scales the target. Below 1 it makes the target fit a short queue, and above 1 it
	// hurries a sender whose queue stays empty.
	push        float64
	lastRound   time.Duration
	roundStart  time.Duration // the round ends with news of a packet sent from then on
	roundCount  int           // packets
	shortRounds int
}

// Adaptive returns the default controller. It fills paths that lose packets at random, keeps the
// queue short, and shares a bottleneck with TCP. docs/rate-control.md explains it.
func Adaptive() Controller {
	return &adaptive{starting: true, rate: rateOf(initialWindow, Tick), push: 1}
}

func (a *adaptive) Pace(now time.Duration) Pace {
	pace := Pace{Rate: a.rate, Window: a.window.Size()}
	if speed := a.meter.speed(); speed > 0 {
		pace.Usable = min(speed, a.rate) * (1 - a.loss.background.background())
	}
	if !a.starting {
		pace.Window = min(pace.Window, a.flightLimit())
	}
	if a.drain.active && now < a.drain.end {
		pace.Rate, pace.Window = a.drain.rate, min(pace.Window, a.pipe())
	}
	return pace
}

func (a *adaptive) Observe(f Feedback) {
	a.packet = f.PacketSize
	if f.Timeouts > 1 {
		// An outage says nothing of the rate, which is kept. The window returns to it step by step.
		a.window.Limit(0)
		a.loss.judgeFrom = f.Now
	}
	a.window.Open(&f)
	s := &f.Newest
	if s.RTT > 0 {
		a.delay.add(f.Now, s, max(a.lag()/4, Tick), a.target()/4)
		if !s.Idle && !a.drain.active {
			a.delay.watchStalls(s, timeFor(float64(s.Bytes), a.speed()))
		}
		a.observeSpeed(s)
	}
	if a.drain.active {
		a.watchDrain(&f)
		return
	}
	if a.loss.add(&f, a.delay.quiet(), a.speed(), a.packetsIn(a.lag())) {
		a.raiseAlarm(f.Now)
		return
	}
	if s.RTT == 0 {
		return
	}
	a.roundCount += f.Arrived.Packets
	if s.SentAt >= a.roundStart && a.roundCount >= roundPackets {
		a.endRound(f.Now)
	}
	if a.starting {
		a.start(&f)
	} else if f.Now >= a.nextTick {
		a.nextTick = f.Now + Tick
		a.tick(&f)
	}
}

func (a *adaptive) fullTarget() time.Duration {
	// Hold-ups shorter than a tick are filtered out of the queue already.
	return scale(targetQueue, math.Sqrt(targetRate/a.rate)) + max(a.delay.stall-Tick, 0)
}

func (a *adaptive) target() time.Duration { return scale(a.fullTarget(), min(a.push, 1)) }

// lag is how long a change of rate takes to show in the feedback.
func (a *adaptive) lag() time.Duration { return max(a.delay.base+a.fullTarget(), leastLag) }

// flightLimit stops the sender when feedback stops, with slack for late and bunched feedback.
func (a *adaptive) flightLimit() int {
	return int(min(bytesIn(2*a.delay.base+4*a.fullTarget()+Tick, a.rate), maxWindow/4)) + 4*a.packet
}

func (a *adaptive) packetsIn(span time.Duration) float64 {
	return bytesIn(span, a.rate) / float64(max(a.packet, 1))
}

func (a *adaptive) setRate(rate float64) { a.rate = min(max(rate, MinRate), maxRate) }

// start doubles the rate each round trip, until packets arrive clearly more slowly than they left.
// The speed at which they then arrive is the bottleneck's.
func (a *adaptive) start(f *Feedback) {
	speed := a.meter.speed()
	spread, ratio := a.meter.stretch()
	full := ratio > 1.25 && spread > Tick/2 && a.meter.bytes > 16*float64(a.packet) ||
		a.delay.queue() > a.delay.base/4+2*a.target()+Tick
	if !full || speed == 0 {
		a.setRate(max(a.rate, rateOf(float64(a.window.Size())/math.Ln2, max(f.SmoothedRTT, a.delay.base))))
		return
	}
	a.setRate(speed)
	a.usual = speed
	a.drainQueue(f.Now)
}

func (a *adaptive) tick(f *Feedback) {
	queue, target := a.delay.queue(), a.target()
	switch {
	case queue > scale(a.fullTarget(), surge)+Tick/2:
		a.drainQueue(f.Now)
	case f.Now-a.delay.emptyAt > drainEvery:
		a.drainQueue(f.Now)
	case a.appLimitedShare > mostlyAppLimited && queue < target/4 && a.push >= 1:
		// A busy exchange of small frames pauses too often to be measured. It gets room to grow in.
		a.setRate(max(a.rate, casualHeadroom*a.carried.speed()))
	case a.measured:
		gain := float64(target-queue) / float64(2*a.lag())
		if gain > 0 {
			gain *= max(a.push, 1)
		}
		if queue < target/4 && a.push >= 1 {
			// After a hiccup there is no need to feel the way back.
			gain = max(gain, a.usual/a.speed()-1)
		}
		rate := a.speed() * (1 + min(max(gain, -maxGain), maxGain))
		if queue < target/2 {
			// With no queue, a low speed shows only that the sender's machine fell behind.
			rate = max(rate, a.rate)
		}
		a.setRate(rate)
		a.usual += (a.speed() - a.usual) * float64(Tick) / float64(max(usualTime, 4*a.lag()))
	}
	a.measured = false
}

func (a *adaptive) endRound(now time.Duration) {
	const maxPush = 1024
	length := now - a.lastRound
	a.lastRound, a.roundStart, a.roundCount = now, now, 0
	a.delay.fade()
	a.delay.fadeStall(length)
	a.loss.endRound(a.meter.speed())
	if a.starting {
		return
	}
	least := leastLag
	if a.push < 1 {
		least = leastCarefulRound
	}
	a.roundStart += max(least-a.delay.base, 0)
	a.window.Limit(2 * a.flightLimit())
	if a.delay.queue() >= a.target()*3/4 {
		a.shortRounds = 0
		a.push = min(a.push*math.Exp(min(float64(length)/float64(recoveryTime), 1)), 1)
		return
	}
	a.shortRounds++
	if a.shortRounds > patience && a.loss.recent.surprise(&a.loss.background) < 0.5 {
		a.push = min(2*a.push, maxPush)
	}
}

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }
