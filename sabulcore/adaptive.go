package sabulcore

import (
	"cmp"
	"math"
	"time"
)

const (
	// The queue that a sender aims at is targetQueue at targetRate, and falls with the square root
	// of its rate. Senders that share a queue see one delay, so they settle at one rate.
	targetQueue = 8 * time.Millisecond
	targetRate  = 100e6
	// markedQueue is the most that it aims at where ECN marks show that the queue is managed.
	markedQueue = 15 * time.Millisecond
	// leastLag stands in for the round trip of a short path, where timer noise would rule otherwise.
	leastLag = 4 * Tick
	// Feedback may be late and bunched, so the flight may take flightTrips round trips, flightTargets
	// target queues, and on the slowest paths flightPackets more.
	flightTrips, flightTargets, flightPackets = 2, 4, 4
	// roundPackets is the fewest packets in a round: the sender grows bolder only as fast as it learns.
	roundPackets = 8
	// Several paths to one peer may meet at one bottleneck, so they yield as one sender of their joint rate would
	// (https://www.rfc-editor.org/rfc/rfc6356#section-1). None counts as less than leastShare, or a slow one could not fill its link.
	leastShare = 0.25
)

// adaptive is the default controller. Delay sets its rate (steer.go), congestive loss and ECN marks put a
// ceiling on that (congestion.go), and drains keep the measure of the queue true (drain.go).
// It reads its parts, and changes them only through their methods.
type adaptive struct {
	rate   float64
	window FlowWindow
	packet int32
	share  float32 // of the traffic to the peer

	speed   speedGauge
	delay   delayGauge
	loss    lossJudge
	opening opening
	pairing pairing
	ceiling ceiling
	drain   drain
	rivalry rivalry

	roundStart  time.Duration // the round ends with news of a packet sent from then on
	roundLeft   int32         // and not before so many more packets have arrived
	uncutRate   float32       // the rate before the first cut
	shortRounds uint8         // in a row, with the queue short of its target
	phase       phase
}

// Adaptive returns the default controller. It fills paths that lose packets at random, keeps the
// queue short, and shares a bottleneck with TCP. docs/rate-control.md explains it.
func Adaptive() Controller {
	return &adaptive{rate: rateOf(initialWindow, Tick), share: 1, roundLeft: roundPackets}
}

func (a *adaptive) Pace(time.Duration) Pace {
	pace := Pace{Rate: a.rate, Window: a.window.Size(), HoldUntil: a.drain.resume, Starting: a.starting(), Burst: a.pairing.burst()}
	pace.BaseRTT = a.delay.roundTrip() + a.rivalry.allowance(a.delay.base)
	pace.Usable = min(a.speed.speed(), a.rate) * (1 - a.loss.background())
	if !a.starting() {
		pace.Window = min(pace.Window, a.flightLimit())
	}
	pace.TransferWindow = min(pace.Window, a.opening.window())
	return pace
}

func (a *adaptive) Observe(f Feedback) {
	a.packet, a.share = int32(max(f.PacketSize, 1)), float32(max(cmp.Or(f.Share, 1), leastShare))
	if f.Timeouts > 1 {
		// An outage says nothing of the speed, which is kept. The window returns to it step by step,
		// and the backlog must not leave at a pace that was meant for short bursts.
		a.window.Limit(0)
		a.setRate(min(a.rate, max(a.arrivalSpeed(), a.speed.usual)))
		a.shortRounds = 0
	}
	a.window.Open(&Feedback{Arrived: f.Arrived, InFlight: f.InFlight + f.Lost.Bytes})
	if f.FloodLoss == 0 {
		a.pairing.observe(&f)
	}
	s := &f.Newest
	if s.RTT <= 0 {
		a.watchLoss(&f)
		a.open(&f)
		return
	}
	a.delay.takeOutReturnQueue(s)
	elapsed := min(f.Now-a.delay.heardAt, a.lag())
	measured := a.measure(&f, elapsed)
	a.watchLoss(&f)
	a.open(&f)
	a.raiseCeiling(&f, elapsed)
	a.roundLeft = int32(max(int(a.roundLeft)-f.Arrived.Packets, 0))
	if s.SentAt >= a.roundStart && a.roundLeft == 0 {
		a.endRound(f.Now)
	}
	if a.starting() {
		a.start(&f)
	} else {
		a.watchQueue(&f)
		a.steer(measured, f.Transfer)
	}
}

func (a *adaptive) starting() bool { return a.phase == starting }

// fairTarget is the queue at which a sender settles at rate.
func fairTarget(rate float64) time.Duration {
	return scale(targetQueue, math.Sqrt(targetRate/max(rate, MinRate)))
}

// target adds half the hold-up of a link that stalls, so that it finds packets waiting when it resumes.
func (a *adaptive) target() time.Duration {
	fair := fairTarget(a.rate / float64(a.share))
	if a.ceiling.cut.markedSince(a.delay.heardAt - drainEvery) {
		return min(fair, markedQueue)
	}
	return fair + max(a.delay.holdUp-timerNoise, 0)/2 + a.rivalry.allowance(a.delay.base)
}

// lag is how long a change of rate takes to show in the feedback.
func (a *adaptive) lag() time.Duration { return max(a.delay.roundTrip()+a.target(), leastLag) }

// flightLimit stops the sender when feedback stops.
func (a *adaptive) flightLimit() int {
	span := flightTrips*a.delay.roundTrip() + flightTargets*a.target() + Tick
	return int(min(bytesIn(span, a.rate), maxWindow)) + flightPackets*int(a.packet)
}

func (a *adaptive) pairTime() time.Duration { return timeFor(pairPackets*float64(a.packet), a.rate) }

// arrivalSpeed is the rate until it has been measured.
func (a *adaptive) arrivalSpeed() float64 { return cmp.Or(a.speed.speed(), a.rate) }

func (a *adaptive) setRate(rate float64) {
	a.rate = max(min(rate, a.ceilingRate()), MinRate)
}

// resume goes back to a rate that was left by mistake.
func (a *adaptive) resume(rate float64) {
	a.setRate(rate)
	a.speed.set(a.rate)
	a.speed.setUsual(a.rate)
}
