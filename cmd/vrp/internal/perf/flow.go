package perf

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

var errLeft = errors.New("the other end has gone")

// A flow is one end of a conversation, as its sender or as its receiver.
type flow struct {
	endpoint *vrp.Endpoint
	plan     Plan
	// other gains its identity, on a client, from the first answer. It then stays the same.
	other atomic.Pointer[roster.Peer]
	// epoch is the zero of this end's clock, which is monotonic and has nothing to do with the peer's.
	epoch time.Time

	meter    *meter
	controls chan control
	pings    chan header
	ended    chan struct{}
}

func newFlow(endpoint *vrp.Endpoint, peer roster.Peer, plan Plan) *flow {
	f := &flow{
		endpoint: endpoint, plan: plan, epoch: time.Now(), meter: newMeter(plan),
		// The ends take turns, so at most two control messages wait.
		controls: make(chan control, 2), pings: make(chan header, syncPings), ended: make(chan struct{}, 1),
	}
	f.other.Store(&peer)
	return f
}

func (f *flow) peer() roster.Peer { return *f.other.Load() }

// post starts a frame that only the flow's own peer can receive. Its data must never change.
func (f *flow) post(ctx context.Context, frame vrp.Frame) (*vrp.Pending, error) {
	peer := f.peer()
	if peer.Left(f.endpoint) {
		return nil, errLeft
	}
	frame.To, frame.Borrow = peer.Identity, true
	return f.endpoint.Post(ctx, peer.Addr, frame)
}

func (f *flow) now() time.Duration { return time.Since(f.epoch) }

// take handles a frame from the peer. It never waits, because a listener's flows share one reader.
func (f *flow) take(m *vrp.Message) {
	now := f.now()
	if c, ok := parseControl(m.Data); ok {
		offerTo(f.controls, c)
		return
	}
	switch h, _ := parseHeader(m.Data); h.kind {
	case kindData:
		f.meter.count(h, m, now)
	case kindBegin:
		f.meter.begin(now)
	case kindEnd:
		offerTo(f.ended, struct{}{})
	case kindPing:
		offerTo(f.pings, h)
	case kindPong:
		f.meter.pong(h, now)
	}
}

func offerTo[T any](queue chan<- T, value T) {
	select {
	case queue <- value:
	default:
	}
}

// run carries out the accepted plan, passes on each interval's report, and returns the summary.
func (f *flow) run(ctx context.Context, sending bool, progress func(Report)) (Report, error) {
	if sending {
		return f.runSender(ctx, progress)
	}
	return f.runReceiver(ctx, progress)
}

// say returns once the peer has the message.
func (f *flow) say(ctx context.Context, c control) error {
	data, err := json.Marshal(c)
	if err != nil {
		return err
	}
	pending, err := f.post(ctx, vrp.Frame{Data: data})
	if err == nil {
		_, err = pending.Wait(ctx)
	}
	return err
}

// signal does not wait for delivery. If the peer is gone, the next turn of the conversation finds out.
func (f *flow) signal(ctx context.Context, h header) error {
	_, err := f.post(ctx, vrp.Frame{Data: h.bytes()})
	return err
}

// await waits for the peer to do what is named.
func await[T any](ctx context.Context, queue <-chan T, limit time.Duration, what string) (value T, err error) {
	select {
	case value = <-queue:
	case <-time.After(limit):
		err = fmt.Errorf("the other end did not %s within %v", what, limit)
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	return value, err
}

func (f *flow) sleepUntil(ctx context.Context, t time.Duration) error {
	if wait := t - f.now(); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}
