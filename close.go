package vrp

import (
	"context"
	"errors"
	"time"
)

const (
	// receiptLinger is how long Shutdown goes on telling senders that their frames were delivered.
	// A sender that does not answer in that time has most likely heard, and exited.
	receiptLinger = 3 * time.Second
	// goodbyeWait is how long Close waits for a socket that will not take the goodbyes.
	goodbyeWait = time.Second
)

// Close closes the endpoint at once. Pending frames fail with [ErrClosed], and peers are told.
// It may be called more than once.
func (e *Endpoint) Close() error { return e.close(context.Background()) }

// close stops waiting for the log's handler when ctx ends.
func (e *Endpoint) close(ctx context.Context) (err error) {
	e.mu.Lock()
	e.closeCore(ErrClosed)
	e.mu.Unlock()
	e.closeOnce.Do(func() {
		limit := time.NewTimer(goodbyeWait)
		defer limit.Stop()
		select {
		case <-e.writerDone:
		case <-limit.C:
		}
		if err = e.socket.Close(); errors.Is(err, ErrClosed) {
			err = nil
		}
		<-e.readerDone
		<-e.writerDone
		if e.workers != nil {
			e.workers.pool.Stop()
		}
	})
	e.log.wait(ctx)
	return err
}

// closeCore is called with e.mu held.
func (e *Endpoint) closeCore(cause error) {
	if !e.isClosed {
		e.isClosed, e.refusal = true, cause
		e.core.Close(e.now())
		e.log.stop(cause)
		close(e.closed)
		e.endLead()
		for _, c := range e.channels {
			signal(c.ready)
		}
		signal(e.wake)
	}
}

// Shutdown closes the endpoint gracefully. It takes no new frames in either direction, waits until
// every pending frame has ended and senders have their receipts, and then closes.
//
// It returns nil if every frame that was pending at the call was delivered, or canceled, or ran out of
// its Lifetime. Otherwise it returns the error of the first that failed, or that of ctx. The endpoint
// is closed in any case. It knows nothing of calls, transfers or streams: shut their servers down first.
func (e *Endpoint) Shutdown(ctx context.Context) error {
	e.mu.Lock()
	if e.refusal == nil {
		e.refusal, e.progress = ErrClosed, make(chan struct{}, 1)
		e.core.BeginShutdown()
		e.endLead()
	}
	e.mu.Unlock()

	err := e.await(ctx, func() bool { return e.core.Unsettled() == 0 })
	if err == nil {
		lingering, cancel := context.WithTimeout(ctx, receiptLinger)
		defer cancel()
		_ = e.await(lingering, func() bool { return !e.core.OwesReceipts() })
		e.mu.Lock()
		err = e.failure
		e.mu.Unlock()
	}
	if closeErr := e.close(ctx); err == nil {
		err = closeErr
	}
	return err
}

// await waits until done, which it calls with e.mu held, or until the endpoint closes.
func (e *Endpoint) await(ctx context.Context, done func() bool) error {
	for {
		e.mu.Lock()
		finished, progress := e.isClosed || done(), e.progress
		e.mu.Unlock()
		if finished {
			return nil
		}
		select {
		case <-progress:
		case <-e.closed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
