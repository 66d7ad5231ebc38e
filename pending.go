package vrp

import (
	"context"

	"github.com/vrp/vrp/internal/transport/driver"
)

// A Pending is a frame that has been posted. It needs no attention unless its outcome does.
type Pending struct {
	frame driver.Pending // by value, so that a frame costs one allocation
}

// Done returns a channel that closes when the frame has ended, and any borrowed data is free again.
//
// While a program calls neither Done nor Wait, the receipts of its small frames may be held back for up to 80 ms, to share
// packets with the peer's data. Either call fetches this frame's at once.
func (p *Pending) Done() <-chan struct{} { return p.frame.Done() }

// Wait waits for the frame's outcome, and may be called more than once. Borrowed data is always free
// when it returns: if ctx ends first, the frame is abandoned on both sides. To wait for a while and
// let the frame go on, select on [Pending.Done].
func (p *Pending) Wait(ctx context.Context) (Receipt, error) { return p.frame.Wait(ctx) }

// Cancel abandons the frame on both sides, unless it has ended. Borrowed data is free when Cancel returns.
func (p *Pending) Cancel() { p.frame.Cancel(context.Canceled) }
