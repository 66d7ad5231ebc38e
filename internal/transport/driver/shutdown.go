package driver

import (
	"context"
	"net"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// receiptLinger is how long Drain goes on telling senders that their frames were delivered.
// A sender that does not answer in that time has most likely heard, and exited.
const receiptLinger = 3 * time.Second

// shutdown is the state of a graceful close. The zero value has not begun.
type shutdown struct {
	progress chan struct{} // tells Drain to look again
	failure  error         // of the first frame to fail since it began
}

func (s *shutdown) frameEnded(outcome *send.Outcome, err error) {
	if s.progress == nil {
		return
	}
	if s.failure == nil && !givenUp(outcome) {
		s.failure = err
	}
	signal(s.progress)
}

// givenUp reports whether a frame ended as its sender had asked: canceled, dropped, or expired on either side.
func givenUp(o *send.Outcome) bool {
	return o.Cause == send.CauseCanceled || o.Cause == send.CauseDropped || o.Cause == send.CauseExpired ||
		o.Cause == send.CauseRefused && o.Reason == wire.ReasonExpired
}

// Drain refuses new frames in both directions, and waits until ours have ended and senders have their
// receipts. It returns the error of ctx, or of the first frame to fail. Close must follow.
func (d *Driver) Drain(ctx context.Context) error {
	d.beginShutdown()
	if err := d.await(ctx, func() bool { return d.core.Unsettled() == 0 }); err != nil {
		return err
	}
	lingering, cancel := context.WithTimeout(ctx, receiptLinger)
	defer cancel()
	_ = d.await(lingering, func() bool { return !d.core.OwesReceipts() })
	d.mu.Lock()
	defer d.unlock()
	return d.shutdown.failure
}

// beginShutdown takes the lock.
func (d *Driver) beginShutdown() {
	d.mu.Lock()
	defer d.unlock()
	if d.refusal == nil {
		d.refusal, d.shutdown.progress = net.ErrClosed, make(chan struct{}, 1)
		d.core.BeginShutdown()
		d.polling.stop()
	}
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
