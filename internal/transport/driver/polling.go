package driver

import (
	"context"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/datagram"
)

const (
	// maxPollGap is the most time between deliveries at which polling by the caller begins.
	maxPollGap = 500 * time.Microsecond
	// maxPollBytes is the most in one read. Above it, reading beside the application gains more.
	maxPollBytes = 32 << 10
	// maxExchangeBytes is the most in one read of an exchange, in which each side waits for the other.
	maxExchangeBytes = 2 << 10
	// watchInterval is how often the reader checks that the caller still polls. It bounds, twice over,
	// how long packets can lie unread or unsent because the application has turned to something else.
	watchInterval = time.Millisecond
)

// polling lets the goroutine in Receive read the socket itself. Waking one goroutine from another
// costs as much as the rest of a short round trip. So while small frames come quickly to a single
// receiver the reader stands by, and it takes over again when they pause or another goroutine waits.
type polling struct {
	allowed bool // the socket's reads can be interrupted
	spins   bool

	queue   *Queue // whose Receive may poll; nil while the reader has the socket
	reading bool   // that Receive has the socket now
	polls   uint64 // shows the reader that the caller is still at it
	several bool   // frames came in the last poll
	posted  bool   // a frame, since the last poll

	// For the reader: whether its last delivery looked like an exchange, and whether anything was posted since the one before.
	exchange, answered bool

	waiters      int // goroutines that wait for someone else to read
	lastDelivery time.Duration
	resume       chan struct{} // wakes the reader
	watchdog     *time.Timer
}

func newPolling(allowed, spins bool) polling {
	return polling{allowed: allowed, spins: spins, resume: make(chan struct{}, 1), watchdog: time.NewTimer(timer.Never)}
}

// worthwhile notes that a read of so many bytes has delivered a frame to q, and reports whether
// q's Receive should poll from now on.
func (p *polling) worthwhile(now time.Duration, q *Queue, bytes int) bool {
	gap := now - p.lastDelivery
	p.lastDelivery = now
	p.exchange, p.answered = p.answered && gap < maxPollGap && bytes <= maxExchangeBytes, false
	return p.allowed && gap < maxPollGap && bytes <= maxPollBytes && p.waiters == 1 && q.waiters == 1
}

// takeAnswerDue reports whether the reader's next read should spin. That serves an exchange in which no caller may poll.
func (p *polling) takeAnswerDue() bool {
	due := p.exchange && p.allowed && p.spins
	p.exchange = false
	return due
}

func (p *polling) active() bool { return p.queue != nil }

// stop has the reader take the socket back.
func (p *polling) stop() {
	if p.active() {
		p.queue = nil
		signal(p.resume)
	}
}

// addWaiter notes a goroutine that is about to wait for packets without reading them.
func (p *polling) addWaiter() {
	p.waiters++
	p.stop()
}

func (p *polling) removeWaiter() { p.waiters-- }

// beginPoll reports whether the read should spin: in an exchange, what was just sent is soon answered.
func (p *polling) beginPoll() (spin bool) {
	spin = p.posted && p.spins
	p.reading, p.posted = true, false
	return spin
}

func (p *polling) endPoll() {
	p.polls++
	p.reading = false
	if !p.active() {
		signal(p.resume)
	}
}

// inBurst reports whether more posts are likely to follow at once: the answers to several frames, or those of
// others than the polling caller, who have posted already during its present read.
func (p *polling) inBurst() bool { return p.several || p.reading && p.posted }

// standBy is where the reader waits, with the lock released, while q's Receive polls.
func (d *Driver) standBy(q *Queue) {
	p := &d.polling
	p.queue, p.several = q, q.frames.Len() > 1
	for p.active() || p.reading {
		polls, timedOut := p.polls, false
		p.watchdog.Reset(watchInterval)
		caught := d.release()
		select {
		case <-p.resume:
		case <-p.watchdog.C:
			timedOut = true
		}
		d.reacquire(caught)
		if timedOut && polls == p.polls {
			p.queue = nil
			if p.reading {
				d.config.Socket.Interrupt() // so that the caller can watch its context again
			}
		}
	}
	p.watchdog.Stop()
}

// poll sends what is due and reads one batch for q's Receive. It fails only if ctx has ended.
func (d *Driver) poll(ctx context.Context, q *Queue) error {
	spin := d.polling.beginPoll()
	defer d.polling.endPoll()
	d.flushOnce()
	if q.frames.Len() > 0 || d.guard.caught != nil {
		return nil
	}
	batches, ended, err := d.readUnlessEnded(ctx, spin)
	if ended != nil {
		return ended
	}
	if bytes, _ := d.process(batches, err); bytes > maxPollBytes || d.refusal != nil {
		d.polling.stop()
	}
	d.polling.several = q.frames.Len() > 1
	return nil
}

// readUnlessEnded is read for a caller, whose context can be asked only while the lock is released.
func (d *Driver) readUnlessEnded(ctx context.Context, spin bool) (batches []datagram.Batch, ended, err error) {
	defer d.reacquire(d.release())
	ended = ctx.Err()
	switch {
	case ended != nil:
	case spin:
		batches, err = d.config.Socket.ReadSoon()
	default:
		batches, err = d.config.Socket.Read()
	}
	return batches, ended, err
}
