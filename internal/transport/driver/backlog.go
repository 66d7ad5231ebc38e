package driver

import "time"

const (
	// briskGap is the most time between two frames of a receiver that will soon have answered the rest.
	briskGap = 50 * time.Microsecond
	// So many answers may wait to share a write: about half of a batch, so that both sides have work at once.
	leastCorked, mostCorked = 20, 128
)

// A backlog is the frames that a brisk receiver has yet to take. What is posted meanwhile most likely
// answers the ones before, and waits for the answers to these. The zero value has none.
type backlog struct {
	queue   *Queue // nil unless its receiver was brisk since the last write
	takenAt time.Duration
}

func (b *backlog) frameTaken(now time.Duration, q *Queue) {
	b.queue = nil
	if now-b.takenAt < briskGap {
		b.queue = q
	}
	b.takenAt = now
}

// corks reports whether so many posts may wait for more.
func (b *backlog) corks(posts int) bool {
	if b.queue == nil || posts == 0 {
		return false
	}
	left := b.queue.frames.Len()
	return left > 0 && posts < min(max(left, leastCorked), mostCorked)
}

// corkedByBacklog reports whether the next write may wait. If so it comes soon, even if the receiver stalls.
func (d *Driver) corkedByBacklog() bool {
	if d.closed || !d.backlog.corks(d.gathering.posts) {
		return false
	}
	if !d.polling.active() { // which has a watchdog
		d.writer.wakeBy(d.clock.now(), d.backlog.takenAt+watchInterval)
	}
	return true
}

// uncork is for a goroutine that is about to sleep, perhaps until its post is answered.
func (d *Driver) uncork() {
	if d.backlog.corks(d.gathering.posts) {
		d.backlog.queue = nil
		signal(d.writer.wake)
	}
}
