package vrp

import (
	"cmp"
	"context"
)

// Close closes the endpoint at once. Pending frames fail with [ErrClosed], and peers are told.
// It may be called more than once.
func (e *Endpoint) Close() error { return e.close(context.Background()) }

// close stops waiting for the log's handler when ctx ends.
func (e *Endpoint) close(ctx context.Context) error {
	err := e.driver.Close()
	e.log.wait(ctx)
	return err
}

// Shutdown closes the endpoint gracefully. It takes no new frames in either direction, waits until
// every pending frame has ended and senders have their receipts, and then closes.
//
// It returns nil if every frame that was pending at the call was delivered, or canceled, or ran out of
// its Lifetime. Otherwise it returns the error of the first that failed, or that of ctx. The endpoint
// is closed in any case. It knows nothing of calls, transfers or streams: shut their servers down first.
func (e *Endpoint) Shutdown(ctx context.Context) (err error) {
	defer func() { err = cmp.Or(err, e.close(ctx)) }() // even if ctx panics
	return e.driver.Drain(ctx)
}
