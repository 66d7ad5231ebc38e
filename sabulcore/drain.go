package sabulcore

import (
	"cmp"
	"time"
)

const (
	// The pause is pauseMargin times the queue, and leastPause more, so that the queue surely runs out.
	pauseMargin, leastPause = 1.25, time.Millisecond
	// maxPause bounds the pause of all but a slow or distant sender, and maxDig what a search for the floor adds.
	maxPause, maxDig = 100 * time.Millisecond, 500 * time.Millisecond
	// leastWatch is how long a drain waits for the pauses of senders farther away to show.
	leastWatch = 200 * time.Millisecond
)

// A drain is a pause a little longer than the queue. The link stays busy while that runs out, so it costs
// little. The delay falls by the length of the pause times the share of the traffic that paused, until
// it reaches the path's own. So a drain shows both the base round trip and whose the queue is.
type drain struct {
	start, resume, end time.Duration // end is zero unless one is under way
	base, floor        time.Duration // as they were believed to be
	before, after      time.Duration // the round trip before the pause, and the least since
	last               time.Duration // the least after the drain before
	usual              float32       // the speed before it
	scheduled, hasDug  bool

	dig     time.Duration // is added to the pause, in search of a floor that has not been reached
	quietAt time.Duration // when there was last no surge
	trough  trough
}

func (d *drain) active() bool { return d.end > 0 }

// interrupts reports whether the pause lies in the stretch.
func (d *drain) interrupts(s *Sample) bool {
	return s.SentAt >= d.resume && s.SentAt-s.SendSpan < d.resume
}

func (d *drain) fall() time.Duration { return d.before - d.after }

// flat reports whether the round trip has kept to one level since the drain before. No sender holds a queue so still.
func (d *drain) flat(noise time.Duration) bool {
	return d.scheduled && (d.after-d.last).Abs() < calmQueue && max(d.before, d.after)-d.base < noise
}

func (d *drain) share() float64 { return float64(d.fall()) / float64(d.resume-d.start) }

func (d *drain) onQuiet(now time.Duration) { d.quietAt = now }

// digOnce lengthens a newcomer's first pause, since it may have taken others' queue for the path's own delay.
func (d *drain) digOnce() {
	if !d.hasDug {
		d.dig, d.hasDug = maxPause, true
	}
}

func (d *drain) digDeeper() { d.dig = 2 * (d.resume - d.start) }

// begin pauses, and digs by at most half the round trip.
func (d *drain) begin(now, pause, lag time.Duration, delay *delayGauge, usual float64, scheduled bool) {
	pause += min(d.dig, delay.standing()/2, maxDig) + leastPause
	d.start, d.resume, d.end = now, now+pause, now+pause+max(lag, leastWatch)
	d.base, d.floor, d.before, d.last, d.after = delay.base, delay.floor, delay.standing(), d.after, 0
	d.usual, d.scheduled = float32(usual), scheduled
	if scheduled {
		d.trough = trough{sentAt: d.resume}
	}
}

// watch takes a sample during the drain, and reports whether it is the last.
func (d *drain) watch(now time.Duration, s *Sample, delay *delayGauge) (over bool) {
	if s.SentAt < d.resume {
		d.before = max(d.before, s.RTT-delay.jitter()/2)
		return false
	}
	if d.after == 0 {
		delay.restart(now, s.RTT)
	}
	d.after = min(cmp.Or(d.after, s.RTT), s.RTT)
	return s.SentAt >= d.end
}

// finish reports whether the pause was lengthened in search of the floor.
func (d *drain) finish(now time.Duration) (dug bool) {
	dug = d.dig > 0
	d.end, d.dig, d.quietAt = 0, 0, now
	return dug
}
