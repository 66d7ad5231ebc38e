package send

import (
	"math"
	"time"
)

const (
	// Demand is averaged over two lifetimes, or leastDemandTime if that is longer.
	leastDemandTime = 500 * time.Millisecond
	// A queue's share is averaged over what the path carries in shareTime, or leastShareBytes if that is more.
	shareTime, leastShareBytes = 150 * time.Millisecond, 128 << 10
)

// A load is what a flow queue of live frames asks of the path, and what share of it the queue gets.
type load struct {
	// Fading sums of the bytes that were posted, of those among them in frames that cannot be shed, and of
	// the seconds between the posts. Frames at a steady pace thus give their exact rate.
	posted, fixed, span float64
	postedAt, lifetime  time.Duration // of the latest

	deliveredAt time.Duration // the last of its frames

	// See noteWait.
	burstEnd, waited time.Duration
	standing         bool

	// Fading sums, while it had a backlog, of its own new data and of all that was sent.
	own, all     float64
	sent, served int // its data since they were brought up to date, and scheduler.served then
}

// noteDemand takes a frame that is about to join its queue.
func (s *scheduler) noteDemand(now time.Duration, f *Frame) {
	q := f.flow
	if q.load == nil && f.lifetime == 0 {
		return
	}
	if q.load == nil {
		q.load = &load{postedAt: now}
	}
	if q.backlog() == 0 {
		q.load.sent, q.load.served = 0, s.served
	}
	q.load.add(now, f)
}

func (l *load) add(now time.Duration, f *Frame) {
	if f.lifetime > 0 {
		l.lifetime = f.lifetime
	}
	horizon, gap := max(2*l.lifetime, leastDemandTime).Seconds(), (now - l.postedAt).Seconds()
	keep := math.Exp(-gap / horizon)
	l.posted, l.fixed, l.span = l.posted*keep+float64(len(f.data)), l.fixed*keep, l.span*keep+min(gap, horizon)
	if !f.sheddable() {
		l.fixed += float64(len(f.data))
	}
	l.postedAt = now
}

// demand is in bytes a second. A burst counts as spread over its lifetime, so one that fits in that is no overload.
func (l *load) demand() (all, fixed float64) {
	span := max(l.span, l.lifetime.Seconds())
	return l.posted / span, l.fixed / span
}

// noteWait takes a frame that is about to start, and decides whether a queue stands. A dip in the rate that makes
// no frame wait sheds nothing, and nor does the wait of a burst's frames for each other.
func (l *load) noteWait(now time.Duration, f *Frame, overloaded bool) {
	const burstTime, longWait = 10 * time.Millisecond, 40 * time.Millisecond
	if f.postedAt >= l.burstEnd {
		l.burstEnd, l.waited = f.postedAt+burstTime, now-f.postedAt
	}
	l.standing = overloaded && (l.standing || l.waited > min(f.lifetime/8, longWait))
}

// share returns the part of the path that has lately carried the queue's new data, while it had any.
// The rest went to other queues, repairs, parity and headers.
func (l *load) share(served int, rate float64) float64 {
	const prior = 4 << 10 // bytes that count as its own
	bytes := float64(served - l.served)
	keep := math.Exp(-bytes / max(rate*shareTime.Seconds(), leastShareBytes))
	l.own, l.all, l.sent, l.served = l.own*keep+float64(l.sent), l.all*keep+bytes, 0, served
	return min((l.own+prior)/(l.all+prior), 1)
}
