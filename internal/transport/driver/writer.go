package driver

import (
	"runtime"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/datagram"
)

// batchSize is how much is built for one write by one worker. It is small enough to stay in the CPU's cache.
const batchSize = 256 << 10

// fewPosts is how many are worth a system call of their own.
const fewPosts = 32

// writer is the sending side. Any goroutine may write, one at a time. The writer's own does so when
// the timer fires, or when another leaves work behind.
type writer struct {
	wake     chan struct{} // tells the goroutine to look at the core
	done     chan struct{}
	busy     bool             // a write is under way
	yielding bool             // a goroutine is about to flush, so nobody need wake the writer
	posts    int              // since the last write
	ended    bool             // the goodbyes have gone, so the socket may close at any time
	out      *datagram.Buffer // belongs to whoever set busy
	timer    *time.Timer
	timerAt  time.Duration
}

func newWriter(workers int) writer {
	wake := make(chan struct{}, 1)
	return writer{
		wake: wake, done: make(chan struct{}),
		out:   datagram.NewBuffer(batchSize * min(max(workers, 1), maxBatches)),
		timer: time.AfterFunc(timer.Never, func() { signal(wake) }), timerAt: timer.Never,
	}
}

// wakeBy has the goroutine woken no later than deadline.
// A timer that is too early is left alone: it costs less to wake once than to reset each time.
func (w *writer) wakeBy(now, deadline time.Duration) {
	if deadline != timer.Never && (deadline < w.timerAt || w.timerAt <= now) {
		w.timerAt = deadline
		w.timer.Reset(deadline - now)
	}
}

// runWriter sends whatever the core has each time that it is woken, and at last the goodbyes.
func (d *Driver) runWriter() {
	defer close(d.writer.done)
	defer d.writer.timer.Stop()
	for range d.writer.wake {
		if d.flushAll() {
			return
		}
	}
}

// flushAll takes the lock, flushes until nothing is due, and reports whether that was the last time.
func (d *Driver) flushAll() (finished bool) {
	d.mu.Lock()
	defer d.unlockOwn()
	if posts := d.writer.posts; posts > 0 && posts < fewPosts {
		d.yield()
	}
	for more := true; more; {
		more = d.flush() || d.guard.caught != nil // closing leaves goodbyes to send
		d.closeIfPanicked()
	}
	d.writer.ended = d.closed && !d.writer.busy
	return d.writer.ended
}

// yield lets the goroutines that are ready run before a flush, so that their frames and our
// receipts share packets and system calls.
func (d *Driver) yield() {
	d.writer.yielding = true
	caught := d.release()
	runtime.Gosched()
	d.reacquire(caught)
	d.writer.yielding = false
}

// flushOnce writes one batch, and leaves any more to the writer's goroutine.
func (d *Driver) flushOnce() {
	if d.flush() {
		signal(d.writer.wake)
	}
}

// flush writes one batch, unless another goroutine is doing so, and reports whether more is due at
// once. It releases the lock while it writes.
func (d *Driver) flush() (more bool) {
	w := &d.writer
	if w.busy || w.ended || d.coreLost() {
		return false // whoever is writing looks at the core again when it is done
	}
	now := d.clock.now()
	w.out.Reset()
	w.posts = 0
	if d.workers != nil {
		sealing := &d.workers.sealing
		sealing.jobs = d.core.PollUnsealed(now, w.out, sealing.jobs[:0])
	} else {
		d.core.Poll(now, w.out)
	}
	d.outgoing.recycle()
	if len(w.out.Batches) > 0 {
		d.write()
		now = d.clock.now()
	}
	signal(d.shutdown.progress)
	if d.coreLost() {
		return true // so that the writer's goroutine ends
	}
	deadline := d.core.Deadline()
	switch {
	case deadline <= now:
		return true
	case d.closed:
		signal(w.wake) // likewise
	default:
		w.wakeBy(now, deadline)
	}
	return false
}

// write sends the batch with the lock released.
func (d *Driver) write() {
	d.writer.busy = true
	caught := d.release()
	defer func() {
		d.reacquire(caught)
		d.writer.busy = false
	}()
	if d.workers != nil {
		d.workers.send(d.writer.out.Batches)
	} else {
		d.config.Socket.Write(d.writer.out.Batches)
	}
}
