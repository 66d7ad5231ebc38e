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
	// maxGain bounds one step of the rate, up or down.
	maxGain = 0.5
	// patience is how many rounds the queue may stay short before the sender grows bolder.
	patience = 2
	// roundPackets is the fewest packets in a round: the sender grows bolder only as fast as it learns.
	roundPackets = 8
	// casualHeadroom is the multiple of its mean rate at which a sender may go that nearly always pauses.
	casualHeadroom = 4
	// Several paths to one peer may meet at one bottleneck, so they yield as one sender of their joint rate would
	// (https://www.rfc-editor.org/rfc/rfc6356#section-1). None counts as less than leastShare, or a slow one could not fill its link.
	leastShare = 0.25
)

// adaptive is the default controller. Delay sets its rate,
//
//	rate = arrival speed * (1 + (target - queue) / (2 * lag))
//
// which closes half the distance to the target queue in each round trip. The arrival speed counts lost
// packets as having passed, so random loss does not slow the sender. Congestive loss and ECN marks
// put a ceiling on that rate, and drains keep the measure of the queue true.
type adaptive struct {
	rate   float64
	window FlowWindow
	packet int32
	share  float32 // of the traffic to the peer

	speed   speedGauge
	delay   delayGauge
	loss    lossJudge
	pairing pairing
	ceiling ceiling
	drain   drain
	rivalry rivalry

	roundStart  time.Duration // the round ends with news of a packet sent from then on
	roundCount  int32         // packets
	shortRounds uint8         // in a row, with the queue short of its target
	phase       phase
}

// A phase says how far the search for the path's speed has got.
type phase uint8

const (
	starting phase = iota
	uncut          // the start is over, and nothing has passed for congestion yet
	doubting       // something has, with no queue, and may yet prove to have been chance
	steady
)

// Adaptive returns the default controller. It fills paths that lose packets at random, keeps the
// queue short, and shares a bottleneck with TCP. docs/rate-control.md explains it.
func Adaptive() Controller { return &adaptive{rate: rateOf(initialWindow, Tick), share: 1} }

func (a *adaptive) Pace(time.Duration) Pace {
	pace := Pace{Rate: a.rate, Window: a.window.Size(), HoldUntil: a.drain.resume, Starting: a.starting()}
	pace.BaseRTT = a.delay.base + a.rivalry.allowance(a.delay.base)
	if a.pairing.plain == 0 {
		pace.Burst = 2
	}
	if a.speed.busy.arriving >= a.delay.jitter().Seconds()/2 || a.speed.backlogged() || !a.starting() {
		pace.Usable = min(a.speed.speed(), a.rate) * (1 - a.loss.background())
	}
	if !a.starting() {
		pace.Window = min(pace.Window, a.flightLimit())
	}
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
		return
	}
	elapsed := min(f.Now-a.delay.heardAt, a.lag())
	measured := a.measure(&f, elapsed)
	a.watchLoss(&f)
	a.raiseCeiling(&f, elapsed)
	a.roundCount += int32(f.Arrived.Packets)
	if s.SentAt >= a.roundStart && a.roundCount >= roundPackets {
		a.endRound(f.Now)
	}
	if a.starting() {
		a.start(&f)
	} else {
		a.watchQueue(&f)
		a.steer(measured)
	}
}

func (a *adaptive) starting() bool { return a.phase == starting }

// fairTarget is the queue at which a sender settles at rate.
func fairTarget(rate float64) time.Duration {
	return scale(targetQueue, math.Sqrt(targetRate/max(rate, MinRate)))
}

// target adds something for a link that stalls, so that it finds packets waiting when it resumes.
func (a *adaptive) target() time.Duration {
	fair := fairTarget(a.rate / float64(a.share))
	if a.ceiling.cut.markedSince(a.delay.heardAt - drainEvery) {
		return min(fair, markedQueue)
	}
	return fair + max(a.delay.holdUp-Tick/2, 0)/2 + a.rivalry.allowance(a.delay.base)
}

// lag is how long a change of rate takes to show in the feedback.
func (a *adaptive) lag() time.Duration { return max(a.delay.base+a.target(), leastLag) }

// flightLimit stops the sender when feedback stops, with slack for late and bunched feedback.
func (a *adaptive) flightLimit() int {
	return int(min(bytesIn(2*a.delay.base+4*a.target()+Tick, a.rate), maxWindow/4)) + 4*int(a.packet)
}

func (a *adaptive) pairTime() time.Duration { return timeFor(2*float64(a.packet), a.rate) }

// arrivalSpeed is the rate until it has been measured.
func (a *adaptive) arrivalSpeed() float64 { return cmp.Or(a.speed.speed(), a.rate) }

func (a *adaptive) setRate(rate float64) {
	a.rate = max(min(rate, a.ceilingRate()), MinRate)
}

// resume goes back to a rate that was left by mistake.
func (a *adaptive) resume(rate float64) {
	a.setRate(rate)
	a.speed.set(a.rate)
	a.speed.usual = a.rate
}

// measure updates the gauges, and reports whether the sample showed the path's speed.
func (a *adaptive) measure(f *Feedback, elapsed time.Duration) bool {
	s, lag, delay, pair := &f.Newest, a.lag(), &a.delay, a.pairTime()
	if !delay.stalled(f.Now, s) {
		delay.add(f.Now, s.RTT, max(lag/4, delay.holdUp+pair), pair/2)
	}
	busy := !s.Idle && !a.drain.interrupts(s) && f.Outage == 0
	if busy && !a.starting() {
		delay.hear(f.Now, pair+timeFor(float64(max(s.Bytes-f.Arrived.Bytes, 0)), a.rate))
	} else {
		delay.hear(f.Now, f.Now) // the silence before it was of our own making
	}
	a.speed.addAny(f, lag/2, delay.jitter())
	// The window or the sender's machine made it pause for so long that the path stood idle.
	stalled := s.SendSpan > max(4*timeFor(float64(s.Bytes), a.rate), Tick/2, 2*(s.RTT-delay.base), 2*delay.holdUp)
	// The tail of a frame waits for the pacer and then brings few bytes. It shows the pace, not that the path is slow.
	tail := !a.speed.backlogged() && s.Bytes < 2*int(a.packet) && s.ArrivalSpan < 2*s.SendSpan && float64(s.Bytes) < bytesIn(s.ArrivalSpan, a.arrivalSpeed())
	if busy && !a.speed.backlogged() && s.Bytes < 2*int(a.packet) && s.SendSpan > pair/2 && s.SendSpan < 2*pair {
		// But the burst before it had passed by the time that the tail did, and so the path is at least this fast.
		if least := a.rate * float64(min(s.SendSpan, pair)) / float64(s.SendSpan+max(s.RTT-delay.base, 0)); least > a.arrivalSpeed() {
			a.speed.set(least)
			return true
		}
	}
	if busy && !stalled && !tail && !a.drain.disturbs(s) {
		a.speed.addBusy(f, max(lag/2, 2*delay.holdUp, 2*pair), float64(elapsed)/float64(max(usualTime, 4*lag)))
	}
	return busy && !stalled
}

// start doubles the rate each round trip, until packets arrive clearly more slowly than they left.
// The speed at which they then arrive is the bottleneck's.
func (a *adaptive) start(f *Feedback) {
	meter, delay := &a.speed.busy, &a.delay
	spread, ratio := meter.stretch()
	full := ratio > 1.25 && spread > Tick/2+delay.jitter() && meter.bytes > 16*float64(a.packet) ||
		delay.queue() > delay.base/4+2*a.target()+Tick
	if !full || meter.speed() == 0 {
		a.setRate(max(a.rate, rateOf(float64(a.window.Size())/math.Ln2, max(f.SmoothedRTT, delay.base))))
		return
	}
	a.phase, a.speed.usual = uncut, meter.speed()
	a.setRate(meter.speed())
	a.drain.quietAt = f.Now + a.lag() // the law is given a round trip to take back the overshoot
}

// steer applies the law.
func (a *adaptive) steer(measured bool) {
	queue, target, speed := a.delay.queue(), a.target(), a.arrivalSpeed()
	switch {
	case a.speed.mostlyPauses() && queue < target/4:
		// A busy exchange of small frames pauses too often to be measured. It gets room to grow in.
		a.setRate(max(a.rate, speed, casualHeadroom*a.speed.all.speed()))
	case !measured:
		a.setRate(a.rate)
	case a.drain.active() && (a.drain.after == 0 || queue > target):
		a.setRate(speed) // the pause answers the queue
	default:
		gain := float64(target-queue) / float64(2*a.lag())
		if gain > 0 {
			gain *= float64(int(1) << max(int(a.shortRounds)-patience, 0))
		}
		if queue < target/4 {
			gain = max(gain, a.speed.usual/speed-1) // after a hiccup there is no need to feel the way back
		}
		rate := speed * (1 + min(max(gain, -maxGain), maxGain))
		if queue < target/2 {
			rate = max(rate, a.rate) // with no queue, a low speed shows only that the sender's machine fell behind
		}
		a.setRate(rate)
	}
}

func (a *adaptive) endRound(now time.Duration) {
	const mostRounds = patience + 10
	a.roundStart, a.roundCount = now+max(leastLag-a.delay.base, 0), 0
	if a.starting() {
		return
	}
	a.window.Limit(2 * a.flightLimit())
	if a.delay.queue() >= a.target()*3/4 {
		a.shortRounds = 0
	} else if a.ceiling.emptyRounds > patience || !a.drain.active() && !a.atCeiling() {
		a.shortRounds = min(a.shortRounds+1, mostRounds)
	}
	a.probeCeiling(now)
}
