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
// Frames that are still pending then fail with [ErrClosed]. The error counts them, any that failed while it waited, and
// any that failed earlier if the program never called their Pending's Wait. It wraps the cause of one, which is
// context.DeadlineExceeded if the time ran out. Frames that are canceled, dropped, expired, replaced or sent Once do not count,
// and see Frame.Supervised.
// To wait for longer, or not at all, use [Endpoint.Shutdown].
func (e *Endpoint) Close() error {
	failed, first, err := e.driver.Linger(closeLinger)
	e.log.wait(context.Background())
	if failed == 0 {
		return err
	}
	// ErrClosed is not wrapped, or the many callers who pass over that from a Close would miss the loss.
	if unanswered, ok := errors.AsType[*unansweredError](first); ok {
		first = lateError("the peer never answered; " + unanswered.hint)
	} else if errors.Is(first, ErrClosed) {
		first = lateError(fmt.Sprintf("no receipt came within %v of closing", closeLinger))
	}
	return &lossError{failed, first}
}

// A lossError counts the frames that failed, and gives the cause of one.
type lossError struct {
	frames int
	cause  error
}

func (e *lossError) Error() string {
	return fmt.Sprintf("vrp: %d of the frames that were posted failed: %s", e.frames, detailOf(e.cause))
}

func (e *lossError) Unwrap() error { return e.cause }

// A lateError says that Close could wait no longer.
type lateError string

func (e lateError) Error() string { return string(e) }
func (lateError) Unwrap() error   { return context.DeadlineExceeded }

// An unansweredError is why a frame failed whose peer had not been heard when the endpoint closed.
type unansweredError struct {
	closed error
	hint   string
}

func (e *unansweredError) Error() string {
	return fmt.Sprintf("%v before the peer had answered; %s", e.closed, e.hint)
}

func (e *unansweredError) Unwrap() error { return e.closed }

// Shutdown closes the endpoint gracefully. It takes no new frames in either direction, waits until
// every pending frame has ended and senders have their receipts, and then closes. When ctx ends it abandons
// what is left, so with one that has ended already it closes at once.
//
// It returns nil if every frame that was pending at the call was delivered, or canceled, or ran out of
// its Lifetime, and no earlier one failed untold, as for [Endpoint.Close]. Otherwise it returns the error of one that
// failed, that of ctx, or both. The endpoint is closed in any case.
// It knows nothing of calls, transfers or streams: shut their servers down first.
func (e *Endpoint) Shutdown(ctx context.Context) (err error) {
	defer func() { // even if ctx panics
		err = cmp.Or(err, e.driver.Close())
		e.log.wait(ctx)
	}()
	return e.driver.Drain(ctx)
}
