package perf

import (
	"context"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// A party is the other end of a flow.
type party struct {
	roster.Peer
	session vrp.Session
}

// A flow is one end of a conversation, as its sender or as its receiver.
type flow struct {
	endpoint *vrp.Endpoint
	plan     Plan
	// other gains its identity and session, on a client, from the first answer. It then stays the same.
	other atomic.Pointer[party]
	// left is closed when that session has ended, and farewell then says why.
	left     chan struct{}
	farewell error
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
		left: make(chan struct{}),
	}
	f.other.Store(&party{Peer: peer})
	return f
}

func (f *flow) peer() roster.Peer { return f.other.Load().Peer }

// bind keeps the flow to the sender of m, wherever that moves.
func (f *flow) bind(m *vrp.Message) {
	f.other.Store(&party{roster.Peer{Addr: f.peer().Addr, Identity: m.Identity}, m.Session})
}

// watch has the end of the other's session come to take.
func (f *flow) watch() (stop func()) {
	stop, _ = f.endpoint.Watch(f.other.Load().session, 0) // both are valid
	return stop
}

// post starts a frame that only the flow's own peer can receive. Its data must never change.
func (f *flow) post(ctx context.Context, frame vrp.Frame) (*vrp.Pending, error) {
	to := f.other.Load()
	frame.Session, frame.Borrow = to.session, true
	return f.endpoint.Post(ctx, to.Addr, frame)
}

func (f *flow) now() time.Duration { return time.Since(f.epoch) }

// take handles a message from the peer. It never waits, because a listener's flows share one reader.
func (f *flow) take(m *vrp.Message) {
	if m.End != nil && !isClosed(f.left) {
		f.farewell = fmt.Errorf("the other end has gone: %w", m.End)
		close(f.left)
	}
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

// await waits for the peer to do what is named. The limit is for one that is there, and does not play its part.
func await[T any](ctx context.Context, f *flow, queue <-chan T, limit time.Duration, what string) (value T, err error) {
	select {
	case value = <-queue:
	case <-f.left:
		select {
		case value = <-queue: // it did so before it left
		default:
			err = f.farewell
		}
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
