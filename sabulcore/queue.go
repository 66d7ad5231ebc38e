package sabulcore

import "time"

const (
	// surge is the multiple of the target at which a queue that lasts a round trip is drained at once.
	surge = 3.5
	// ownShare is the share of the traffic from which a queue counts as that of our own kind.
	ownShare = 0.6
	// A drain that reaches the floor shows a share of 1 / pauseMargin, and one that does not a share of 1. flooredShare lies between.
	flooredShare = 0.9
	// Our own queue can pass for a rise of routeTargets targets.
	routeTargets = 3
)

// watchQueue begins and ends drains.
func (a *adaptive) watchQueue(f *Feedback) {
	s, d, delay := &f.Newest, &a.drain, &a.delay
	if d.active() && d.watch(f.Now, s, delay) {
		a.judgeDrain(d.finish(f.Now))
	}
	usual := fairTarget(max(a.speed.usual, a.rate))
	if delay.queue() < scale(usual, surge)+timerNoise+delay.holdUp+a.rivalry.allowance(delay.base) {
		d.onQuiet(f.Now)
	}
	switch {
	case d.trough.due(f.Now, s, delay.floor) && (!d.active() || !d.scheduled):
		if a.speed.backlogged() {
			d.digOnce()
		}
		d.begin(f.Now, a.pause(), a.lag(), delay, a.speed.usual, true)
	case !d.active() && s.SentAt > d.quietAt:
		d.begin(f.Now, a.pause(), a.lag(), delay, a.speed.usual, false)
	}
}

// pause returns how long the queue takes to run out. Its bound leaves room for twice the target, and for what
// a start leaves on a long path.
func (a *adaptive) pause() time.Duration {
	return min(scale(a.delay.queue(), pauseMargin), max(maxPause, 2*fairTarget(a.rate), a.delay.floor/2))
}

// judgeDrain draws the lesson of a drain that is over. docs/rate-control.md has the cases as a table.
func (a *adaptive) judgeDrain(dug bool) {
	d, delay := &a.drain, &a.delay
	share, left, noise := d.share(), d.after-d.base, delay.noise()
	switch {
	case share >= ownShare && d.fall() > noise:
		if share < flooredShare && left > -calmQueue/2 && left < noise {
			delay.setFloor(d.after)
		} else if (d.after-d.floor).Abs() > noise && !a.rivalry.sure() {
			d.digDeeper()
		}
		a.rivalry.onOwnQueue()
	case d.flat(noise):
		delay.setFloor(d.after)
		a.rivalry = rivalry{}
	case dug: // it may have run out of queue
	default:
		// Whether the route has changed or another kind of sender keeps the queue, yielding will not shorten it.
		delay.setBase(d.after)
		a.followRoute(left)
		if d.scheduled {
			a.rivalry.onForeignQueue(share, d.before)
		}
	}
}

// followRoute goes back to the speed before a rise in delay, if the drain left that as it was.
func (a *adaptive) followRoute(rise time.Duration) {
	d, usual := &a.drain, float64(a.drain.usual)
	if a.rivalry.strikes > 0 || rise < routeTargets*fairTarget(usual) || d.fall().Abs() > fairTarget(usual)+a.delay.noise() {
		return
	}
	a.ceiling.stretch(float64(a.delay.window()) / float64(max(d.base, leastLag)))
	a.delay.forgetHoldUp()
	a.resume(usual)
}
