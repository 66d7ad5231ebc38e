package vrp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

// closeLinger is how long Close waits for pending frames.
const closeLinger = 2 * time.Second

// Close takes no new frames, gives the pending ones up to two seconds to arrive, tells the peers, and closes the
// endpoint. With nothing pending it is immediate. It may be called more than once.
//
// Frames that are still pending then fail with [ErrClosed]. The error counts them, and any that failed while
// it waited. To wait for longer, or not at all, use [Endpoint.Shutdown].
func (e *Endpoint) Close() error {
	failed, first, err := e.driver.Linger(closeLinger)
	e.log.wait(context.Background())
	if failed == 0 {
		return err
	}
	// The cause is not wrapped, or the many callers who pass over ErrClosed from a Close would miss the loss.
	cause := detailOf(first)
	if errors.Is(first, ErrClosed) {
		cause = fmt.Sprintf("no receipt came within %v", closeLinger)
	}
	return fmt.Errorf("vrp: closing abandoned %d of the frames that were posted: %s", failed, cause)
}

// Shutdown closes the endpoint gracefully. It takes no new frames in either direction, waits until
// every pending frame has ended and senders have their receipts, and then closes. When ctx ends it abandons
// what is left, so with one that has ended already it closes at once.
//
// It returns nil if every frame that was pending at the call was delivered, or canceled, or ran out of
// its Lifetime. Otherwise it returns the error of the first that failed, or that of ctx. The endpoint
// is closed in any case. It knows nothing of calls, transfers or streams: shut their servers down first.
func (e *Endpoint) Shutdown(ctx context.Context) (err error) {
	defer func() { // even if ctx panics
		err = cmp.Or(err, e.driver.Close())
		e.log.wait(ctx)
	}()
	return e.driver.Drain(ctx)
}
