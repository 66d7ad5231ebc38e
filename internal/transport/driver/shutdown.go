package driver

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// receiptLinger is how long Drain goes on telling senders that their frames were delivered.
// A sender that does not answer in that time has most likely heard, and exited.
const receiptLinger = 3 * time.Second

// farewell is how long Linger waits for a peer that does not answer, if its frames are supervised.
const farewell = 500 * time.Millisecond

// shutdown is the state of a graceful close. The zero value has not begun.
type shutdown struct {
	progress chan struct{} // tells Drain to look again
	failed   int           // frames, since it began
	failure  error         // of the first of them

	// untold counts the frames that failed before it began, and whose outcome nobody has asked for. It falls without the lock.
	untold     atomic.Int64
	lastUntold error
}

// frameEnded is called before p ends.
func (s *shutdown) frameEnded(p *Pending, o *outgoing, err error) {
	switch {
	case err == nil || givenUp(&o.Outcome):
	case s.progress != nil:
		if !o.supervised || !peerHasLeft(&o.Outcome) {
			s.failed, s.failure = s.failed+1, cmp.Or(s.failure, err)
		}
	case !o.supervised && !o.once:
		p.untold.Store(true)
		s.untold.Add(1)
		s.lastUntold = err
	}
	signal(s.progress)
}

// losses returns how many frames have failed that the program may not know of, and the error of one.
func (s *shutdown) losses() (int, error) {
	if untold := int(s.untold.Load()); untold > 0 {
		return untold + s.failed, s.lastUntold
	}
	return s.failed, s.failure
}

// peerHasLeft reports whether nobody is left to miss a frame that was for one run of a peer.
func peerHasLeft(o *send.Outcome) bool {
	return o.Cause == send.CausePeerLeft || o.Cause == send.CauseRestarted || o.Cause == send.CauseLeftSilent ||
		o.Cause == send.CauseRefused && (o.Reason == wire.ReasonClosing || o.Reason == wire.ReasonChannel)
}

// givenUp reports whether a frame ended as its sender had asked: canceled, dropped, or expired on either side.
func givenUp(o *send.Outcome) bool {
	switch o.Cause {
	case send.CauseCanceled, send.CauseDropped, send.CauseExpired, send.CauseTooSlow, send.CauseReplaced:
		return true
	}
	return o.Cause == send.CauseRefused && o.Reason == wire.ReasonExpired
}

// Drain refuses new frames in both directions, and waits until ours have ended and senders have their
// receipts. It returns the error of ctx, or of a frame that failed untold. Close must follow.
func (d *Driver) Drain(ctx context.Context) error {
	d.beginShutdown()
	ended := d.await(ctx, func() bool { return d.core.Unsettled() == 0 })
	if ended == nil {
		lingering, cancel := context.WithTimeout(ctx, receiptLinger)
		defer cancel()
		_ = d.await(lingering, func() bool { return !d.core.OwesReceipts() })
	}
	d.mu.Lock()
	defer d.unlock()
	_, err := d.shutdown.losses()
	if ended != nil && err != nil {
		return fmt.Errorf("%w; and before that: %w", ended, err)
	}
	return cmp.Or(ended, err)
}

// Linger is Drain and Close for a caller who can wait only for so long, and only for its own frames. It returns
// how many of those failed untold, and the error of one. A later call counts none.
func (d *Driver) Linger(limit time.Duration) (failed int, first, closeErr error) {
	began := d.beginShutdown()
	settle := func(limit time.Duration) bool {
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		return d.await(ctx, func() bool { return d.core.Unsettled() == 0 }) == nil
	}
	if !settle(farewell) {
		d.leaveSilentPeers()
		settle(limit - farewell)
	}
	closeErr = d.Close()
	d.mu.Lock()
	defer d.unlock()
	if !began {
		return 0, nil, closeErr
	}
	failed, first = d.shutdown.losses()
	return failed, first, closeErr
}

// leaveSilentPeers takes the lock.
func (d *Driver) leaveSilentPeers() {
	d.mu.Lock()
	defer d.unlock()
	if !d.closed {
		d.core.LeaveSilentPeers(d.clock.now(), farewell*4/5)
	}
}

// beginShutdown takes the lock, and reports whether this call began it.
func (d *Driver) beginShutdown() (began bool) {
	d.mu.Lock()
	defer d.unlock()
	began = d.refusal == nil
	if began {
		d.refusal, d.shutdown.progress = net.ErrClosed, make(chan struct{}, 1)
		d.core.BeginShutdown()
		d.core.LeaveSilentPeers(d.clock.now(), send.Forever)
		d.polling.stop()
	}
	return began
}

// await waits until done, or until the driver closes. It takes the lock to call done.
func (d *Driver) await(ctx context.Context, done func() bool) error {
	for {
		d.mu.Lock()
		finished, progress := d.closed || done(), d.shutdown.progress
		d.unlock()
		if finished {
			return nil
		}
		select {
		case <-progress:
		case <-d.closing:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
