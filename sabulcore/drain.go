package sabulcore

import (
	"cmp"
	"time"
)

const (
	// drainEvery spaces the drains. They fall on its multiples, so that all senders whose clocks are
	// right drain together, with no word between them.
	drainEvery = 2 * time.Second
	// maxPause bounds the pause of all but a slow sender.
	maxPause = 100 * time.Millisecond
	// leastWatch is how long a drain waits for the pauses of senders farther away to show.
	leastWatch = 200 * time.Millisecond
	// surge is the multiple of the target at which a queue that lasts a round trip is drained at once.
	surge = 3.5
	// ownShare is the share of the traffic from which a queue counts as that of our own kind.
	ownShare = 0.6
)

// A drain is a pause a little longer than the queue. The link stays busy while that runs out, so it costs
// little. The delay falls by the length of the pause times the share of the traffic that paused, until
// it reaches the path's own. So a drain shows both the base round trip and whose the queue is.
type drain struct {
	start, resume, end time.Duration // end is zero unless one is under way
	base, floor        time.Duration // as they were believed to be
	before, after      time.Duration // the round trip before the pause, and the least since
	settled            time.Duration // the standing round trip soon after it
	usual              float32       // the speed before it
	scheduled          bool

	dig     time.Duration // is added to the pause, in search of a floor that has not been reached
	due     time.Duration // the last multiple of drainEvery
	emptyAt time.Duration // when the last packet to find no queue was sent
	quietAt time.Duration // when there was last no surge
}

func (d *drain) active() bool { return d.end > 0 }

// interrupts reports whether the pause lies in the stretch.
func (d *drain) interrupts(s *Sample) bool {
	return s.SentAt >= d.resume && s.SentAt-s.SendSpan < d.resume
}

// disturbs reports whether the packet may have had room that others' pauses left.
func (d *drain) disturbs(s *Sample) bool { return d.active() && d.scheduled && s.SentAt >= d.start }

func (d *drain) share() float64 { return float64(d.before-d.after) / float64(d.resume-d.start) }

// watchQueue begins and ends drains.
func (a *adaptive) watchQueue(f *Feedback) {
	s, d, delay := &f.Newest, &a.drain, &a.delay
	if d.active() {
		a.watchDrain(f)
	}
	if s.RTT < delay.floor+calmQueue {
		d.emptyAt = s.SentAt
	}
	usual := fairTarget(max(a.speed.usual, a.rate))
	if delay.queue() < scale(usual, surge)+Tick/2+delay.holdUp+a.rivalry.allowance(delay.base) {
		d.quietAt = max(d.quietAt, f.Now)
	}
	due := f.Now.Truncate(drainEvery)
	// A sender that was silent when it was due has missed its turn.
	onTime := due > d.due && d.due > 0 && f.Now-due < drainEvery/4
	d.due = max(due, 1)
	switch {
	case onTime && d.start == 0 && a.speed.backlogged():
		// A newcomer may have taken others' queue for the path's own delay.
		d.dig = min(delay.standing()/2, maxPause)
		a.beginDrain(f.Now, true)
	case onTime && f.Now-d.emptyAt > drainEvery/2:
		a.beginDrain(f.Now, true)
	case !d.active() && s.SentAt > d.quietAt:
		a.beginDrain(f.Now, false)
	}
}

func (a *adaptive) beginDrain(now time.Duration, scheduled bool) {
	d, delay := &a.drain, &a.delay
	queue := delay.queue()
	if a.rivalry.active() {
		queue = delay.standing() / 5 // enough to measure the share by
	}
	pause := min(queue+queue/4, max(maxPause, 2*fairTarget(a.rate))) + min(d.dig, delay.standing()/2, 5*maxPause) + time.Millisecond
	d.start, d.resume, d.end = now, now+pause, now+pause+max(a.lag(), leastWatch)
	d.base, d.floor, d.before, d.after, d.settled = delay.base, delay.floor, delay.standing(), 0, 0
	d.usual, d.scheduled = float32(a.speed.usual), scheduled
}

func (a *adaptive) watchDrain(f *Feedback) {
	s, d := &f.Newest, &a.drain
	if s.SentAt < d.resume {
		d.before = max(d.before, s.RTT-a.delay.jitter()/2)
		return
	}
	if d.after == 0 {
		a.delay.restart(f.Now, s.RTT)
	}
	d.after = min(cmp.Or(d.after, s.RTT), s.RTT)
	if d.settled == 0 && s.SentAt >= d.resume+a.lag()*2/3 {
		d.settled = a.delay.standing()
	}
	if s.SentAt >= d.end {
		a.endDrain(f.Now)
	}
}

func (a *adaptive) endDrain(now time.Duration) {
	d, delay := &a.drain, &a.delay
	// Packets that keep their order all suffer nearly the most jitter, except for the first after a pause.
	d.after = max(d.after, min(d.settled, d.after+delay.jitter()))
	share, left, noise, dug := d.share(), d.after-d.base, delay.noise(), d.dig > 0
	d.end, d.dig, d.quietAt = 0, 0, now
	cut, fair := &a.ceiling.cut, fairTarget(float64(d.usual))
	overflowed := cut.at > d.start-drainEvery && !cut.marked && cut.queue > 2*fair
	switch {
	case overflowed && d.after-d.floor > max(noise, fair) && d.scheduled && !a.rivalry.active() && a.speed.backlogged():
		// A queue far longer than we aim at has just overflowed, and still stands. Any fall in delay is most likely a rival's cut.
		a.rivalry.onForeignQueue(rivalShare/2, d.before)
	case share >= ownShare && d.before-d.after > noise:
		// The pause is a quarter longer than the queue, so a drain that reaches the floor shows a share of 0.8.
		if share < 0.9 && left > -calmQueue/2 && left < noise {
			delay.base, delay.floor = d.after, d.after
		} else if (d.after-d.floor).Abs() > noise && !a.rivalry.sure() {
			d.dig = 2 * (d.resume - d.start)
		}
		a.rivalry.onOwnQueue()
	case d.after-delay.floor < noise:
		delay.base, a.rivalry = d.after, rivalry{}
	case dug, d.before-delay.floor < fairTarget(a.rate)/2, left < noise && a.rivalry.strikes == 0:
		// It may have run out of queue, or the queue is too short to hold us back.
	default:
		// Whether the route has changed or another kind of sender keeps the queue, yielding will not shorten it.
		delay.base = d.after
		a.followRoute(left)
		if d.scheduled && d.before-delay.floor > 3*delay.jitter() {
			a.rivalry.onForeignQueue(share, d.before)
		}
	}
}

// followRoute goes back to the speed before a rise in delay, if the drain left that as it was.
func (a *adaptive) followRoute(rise time.Duration) {
	d, usual := &a.drain, float64(a.drain.usual)
	if a.rivalry.strikes > 0 || rise < 3*fairTarget(usual) || (d.before-d.after).Abs() > fairTarget(usual)+a.delay.noise() {
		return
	}
	c := &a.ceiling
	c.window *= float64(a.delay.window()) / float64(max(d.base, leastLag))
	c.peak = max(c.peak, c.window)
	a.delay.holdUp = 0
	a.resume(usual)
}
