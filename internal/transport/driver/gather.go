package driver

import "sync/atomic"

// maxGathered is how many posts may wait for each other. The peer should have work meanwhile.
const maxGathered = 32

// gathering lets goroutines that one batch of receipts has woken share a write for their next frames.
// Each would otherwise pay for a system call. A post waits only while another of them has yet to run.
type gathering struct {
	woken atomic.Int32 // goroutines in Wait whose frame has ended
	owed  atomic.Bool  // the last of them must wake the writer
	// While a batch of packets is processed, those who are to be woken wait here. Woken at once, they would
	// find the lock taken and their answers not yet delivered.
	inBatch bool
	ended   []chan struct{}
	queues  []*Queue

	posts int // since the last write; guarded by the driver's lock
}

// hold reports whether a write may be left to the last goroutine that was woken.
func (g *gathering) hold() bool {
	if g.woken.Load() <= 0 || g.posts >= maxGathered {
		return false
	}
	g.owed.Store(true)
	return g.woken.Load() > 0 // again, since the last may have looked at owed just before
}

// resumed is called without the lock, by a goroutine that was woken.
func (d *Driver) resumed() {
	if g := &d.gathering; g.woken.Add(-1) == 0 && g.owed.Swap(false) {
		signal(d.writer.wake)
	}
}

func (g *gathering) wake(done chan struct{}) {
	if g.inBatch {
		g.ended = append(g.ended, done)
	} else {
		close(done)
	}
}

func (g *gathering) wakeReceiver(q *Queue) {
	switch {
	case !g.inBatch:
		signal(q.ready)
	case len(g.queues) == 0 || g.queues[len(g.queues)-1] != q:
		g.queues = append(g.queues, q)
	}
}

// endBatch wakes receivers last, since Go runs the last goroutine that was woken first.
func (g *gathering) endBatch() {
	for _, done := range g.ended {
		close(done)
	}
	for _, q := range g.queues {
		signal(q.ready)
	}
	clear(g.ended)
	clear(g.queues)
	g.inBatch, g.ended, g.queues = false, g.ended[:0], g.queues[:0]
}
