package sabulcore

import "time"

// usualRounds is the fewest rounds over which the usual speed is averaged, so that on a long path it outlasts a hiccup.
const usualRounds = 4

// measure updates the gauges, and reports whether the sample showed the path's speed.
// The law acts once a lag, so speeds are taken over half of that, and the least delay over two quarters.
func (a *adaptive) measure(f *Feedback, elapsed time.Duration) bool {
	s, lag, delay, pair := &f.Newest, a.lag(), &a.delay, a.pairTime()
	delay.add(f.Now, s.RTT, max(lag/4, delay.holdUp+pair), pair/pairPackets)
	busy := !s.Idle && !a.drain.interrupts(s) && f.Outage == 0
	if busy && !a.starting() {
		delay.hear(f.Now, pair+timeFor(float64(max(s.Bytes-f.Arrived.Bytes, 0)), a.rate))
	} else {
		delay.hear(f.Now, f.Now) // the silence before it was of our own making
	}
	a.speed.addAny(f, lag/2, delay.jitter())
	short := !a.speed.backlogged() && s.Bytes < pairPackets*int(a.packet)
	if least := a.speedBeforeTail(s); busy && short && least > a.arrivalSpeed() {
		a.speed.set(least)
		return true
	}
	measured := busy && !a.leftPathIdle(s)
	if measured && (!short || !a.showsOnlyPace(s)) {
		// Two clumps or two pairs are the least that show a speed.
		a.speed.addBusy(f, max(lag/2, 2*delay.holdUp, 2*pair), float64(elapsed)/float64(max(usualTime, usualRounds*lag)))
	}
	return measured
}

// leftPathIdle reports whether the window or the sender's machine made it pause for clearly longer than
// the pace, a timer, the queue or a clump accounts for.
func (a *adaptive) leftPathIdle(s *Sample) bool {
	return s.SendSpan > max(stallFactor*timeFor(float64(s.Bytes), a.rate), timerNoise, 2*(s.RTT-a.delay.base), 2*a.delay.holdUp)
}

// showsOnlyPace reports whether a short stretch is the tail of a frame, which waits for the pacer and then
// brings few bytes. It seems slow, though the path hardly spread it out.
func (a *adaptive) showsOnlyPace(s *Sample) bool {
	return s.ArrivalSpan < 2*s.SendSpan && float64(s.Bytes) < bytesIn(s.ArrivalSpan, a.arrivalSpeed())
}

// speedBeforeTail is for a tail that left about a pair's time after the burst before it. That burst had passed
// by the time that the tail did, so the path is at least this fast. For other stretches it is zero.
func (a *adaptive) speedBeforeTail(s *Sample) float64 {
	pair := a.pairTime()
	if s.SendSpan <= pair/2 || s.SendSpan >= 2*pair {
		return 0
	}
	return a.rate * float64(min(s.SendSpan, pair)) / float64(s.SendSpan+max(s.RTT-a.delay.base, 0))
}
