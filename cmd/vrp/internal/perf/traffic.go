package perf

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vrp/vrp"
)

// drainTime is how long after the end of a test its frames may still arrive.
func (p Plan) drainTime() time.Duration { return p.Deadline + 3*time.Second }

// sendTraffic sends the plan's frames. Bulk traffic goes on until ctx ends, so that the path is
// still full when the receiver stops counting.
func (f *flow) sendTraffic(ctx context.Context) error {
	// The filler is random so that no link can compress it.
	filler := make([]byte, f.plan.FrameSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(filler)
	frames := &outbox{flow: f, tolerance: f.plan.tolerance()}
	defer frames.abandon()
	if err := f.signal(ctx, header{kind: kindBegin}); err != nil {
		return err
	}
	if f.plan.Bulk() {
		return f.sendBulk(ctx, frames, header{kind: kindData}.put(filler))
	}

	inTime, cancel := context.WithTimeout(ctx, f.plan.Duration+f.plan.drainTime())
	defer cancel()
	if err := f.sendTimed(inTime, frames, filler); err != nil && inTime.Err() == nil {
		return err
	}
	frames.abandon()
	return f.signal(ctx, header{kind: kindEnd})
}

func (f *flow) sendBulk(ctx context.Context, frames *outbox, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, f.plan.Duration+patience)
	defer cancel()
	for {
		if err := frames.post(ctx, data); err != nil {
			return err
		}
	}
}

// sendTimed stamps each frame with when it was due, so that waiting to be sent counts as delay.
func (f *flow) sendTimed(ctx context.Context, frames *outbox, filler []byte) error {
	start := f.now()
	for number := range f.plan.framesBefore(f.plan.Duration) {
		due := start + f.plan.due(number)
		data := header{kindData, number, int64(due)}.put(slices.Clone(filler))
		if err := f.sleepUntil(ctx, due); err != nil {
			return err
		}
		if err := frames.post(ctx, data); err != nil {
			return err
		}
	}
	return frames.drain(ctx)
}

// An outbox holds posted frames, oldest first, until their outcome has been looked at.
type outbox struct {
	flow      *flow
	tolerance vrp.Tolerance
	pending   []*vrp.Pending
}

// post also returns the error of any earlier frame that has failed.
func (o *outbox) post(ctx context.Context, data []byte) error {
	for len(o.pending) > 0 && isClosed(o.pending[0].Done()) {
		if err := o.settleOldest(ctx); err != nil {
			return err
		}
	}
	posted, err := o.flow.post(ctx, vrp.Frame{Data: data, Tolerance: o.tolerance})
	if err == nil {
		o.pending = append(o.pending, posted)
	}
	return err
}

func (o *outbox) drain(ctx context.Context) error {
	for len(o.pending) > 0 {
		if err := o.settleOldest(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (o *outbox) settleOldest(ctx context.Context) error {
	_, err := o.pending[0].Wait(ctx)
	o.pending[0], o.pending = nil, o.pending[1:]
	return err
}

// abandon goes from the newest, so that no frame starts only to be canceled.
func (o *outbox) abandon() {
	for _, p := range slices.Backward(o.pending) {
		p.Cancel()
	}
	o.pending = nil
}

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}
