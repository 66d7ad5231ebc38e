package sabulcore

import (
	"math"
	"time"
)

const (
	// startGain paces the window at the start, as in BBR. Each flight is then a train that is faster than the
	// mean rate, and shows the bottleneck's speed before the window is large enough to fill its queue.
	startGain = 2 / math.Ln2
	// The path is full once it has spread fullPackets by fullStretch, which noise seldom does. Failing that,
	// it is full with a queue of fullQueue round trips beyond twice the target.
	fullPackets, fullStretch, fullQueue = 16, 1.25, 0.25
	// maxGain bounds one step of the rate, up or down.
	maxGain = 0.5
	// As shares of the target: below emptyQueue the link has room, below lowQueue the rate need not fall,
	// and below shortQueue a round counts toward larger steps.
	emptyQueue, lowQueue, shortQueue = 0.25, 0.5, 0.75
	// patience is how many rounds the queue may stay short before the steps double. After mostDoublings
	// even the least gain has reached maxGain.
	patience, mostDoublings = 2, 10
)

// open has a transfer on a roomy path catch up with a sender whose first flight was the whole flow window.
func (a *adaptive) open(f *Feedback) {
	if a.opening.over() {
		return
	}
	if a.opening.observe(f, bytesIn(a.delay.base, a.speed.speed())) && a.starting() && f.Transfer {
		a.window.openTo(a.opening.size())
	}
}

// start doubles the rate each round trip, until packets arrive clearly more slowly than they left.
// The speed at which they then arrive is the bottleneck's.
func (a *adaptive) start(f *Feedback) {
	meter, delay := &a.speed.busy, &a.delay
	spread, ratio := meter.stretch()
	stretched := ratio > fullStretch && spread > timerNoise+delay.jitter() && meter.bytes > fullPackets*float64(a.packet)
	queued := delay.queue() > scale(delay.base, fullQueue)+2*a.target()+Tick
	if !stretched && !queued || meter.speed() == 0 {
		a.setRate(max(a.rate, rateOf(startGain*float64(a.window.Size()), max(f.SmoothedRTT, delay.base))))
		return
	}
	a.phase.on(filled)
	a.speed.setUsual(meter.speed())
	a.setRate(meter.speed())
	a.drain.onQuiet(f.Now)
}

// steer applies the law
//
//	rate = arrival speed * (1 + (target - queue) / (2 * lag))
//
// which closes half the distance to the target queue in each round trip. The arrival speed counts lost
// packets as having passed, so random loss does not slow the sender.
func (a *adaptive) steer(measured, transfer bool) {
	queue, target, speed := a.delay.queue(), a.target(), a.arrivalSpeed()
	switch {
	case !measured:
		a.setRate(a.rate)
	case !transfer && a.drain.active() && (a.drain.after == 0 || queue > target):
		// To slow down as well as pause would leave a stream late. A transfer does both, or a crowd would be long in emptying a deep queue.
		a.setRate(speed)
	default:
		gain := float64(target-queue) / float64(2*a.lag())
		if gain > 0 {
			gain *= float64(int(1) << max(int(a.shortRounds)-patience, 0))
		}
		rate := speed * (1 + min(max(gain, -maxGain), maxGain))
		if queue < scale(target, lowQueue) {
			rate = max(rate, a.rate) // with no queue, a low speed shows only that the sender's machine fell behind
		}
		a.setRate(rate)
	}
}

func (a *adaptive) endRound(now time.Duration) {
	a.roundStart, a.roundLeft = now+max(leastLag-a.delay.base, 0), roundPackets
	if a.starting() {
		return
	}
	if a.delay.queue() >= scale(a.target(), shortQueue) {
		a.shortRounds = 0
	} else if a.ceiling.probing() || !a.drain.active() && !a.atCeiling() {
		a.shortRounds = min(a.shortRounds+1, patience+mostDoublings)
	}
	a.probeCeiling(now)
}
