package vrp

import (
	"context"
	"log/slog"
	"net/netip"

	"github.com/vrp/vrp/internal/transport/driver"
	"github.com/vrp/vrp/internal/transport/send"
)

// Send sends a frame and waits until the peer's endpoint holds it. If ctx ends first, the frame is
// abandoned on both sides. Every error is a [*SendError].
//
// A peer that has moved is still reached at an address that it has left, until that goes unused for two
// minutes or another peer calls from there.
//
// A send takes at least a round trip. To fill a path, use [Endpoint.Post] or several goroutines.
func (e *Endpoint) Send(ctx context.Context, peer netip.AddrPort, f Frame) (Receipt, error) {
	if f.Once {
		return Receipt{}, &SendError{Peer: peer, Err: &FieldError{Field: "Frame.Once", Problem: "has no receipt for Send to wait for; use Post"}}
	}
	p, _, err := e.post(ctx, peer, &f, false)
	if err != nil {
		return Receipt{}, err
	}
	return p.Wait(ctx)
}

// Post starts sending a frame, and waits only for room among the frames pending to that peer
// (see Config.SendBuffer). With f.NoWait it never waits. Every error is a [*SendError].
//
// Post copies f.Data, so the caller may change or release it as soon as Post returns. With f.Borrow it does
// not, and the data must be left alone until the frame ends.
//
// If ctx ends during that wait, the frame is abandoned. Once Post has returned, ctx no longer
// matters: abandon the frame through [Pending.Wait] or [Pending.Cancel].
func (e *Endpoint) Post(ctx context.Context, peer netip.AddrPort, f Frame) (*Pending, error) {
	p, admission, err := e.post(ctx, peer, &f, true)
	if err != nil {
		return nil, err
	}
	if err := admission.Wait(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

// Submit is [Endpoint.Post] for an event loop: it gives the frame its place in line, and never waits. If there is no room yet,
// it returns the rest of Post as awaitRoom. Call that once, from any goroutine, and leave f.Data alone until it returns.
func (e *Endpoint) Submit(peer netip.AddrPort, f Frame) (p *Pending, awaitRoom func(context.Context) error, err error) {
	p, admission, err := e.post(context.Background(), peer, &f, true)
	if err != nil {
		return nil, nil, err
	}
	if admission.Waits() {
		return p, admission.Wait, nil
	}
	if err := admission.Wait(context.Background()); err != nil {
		return nil, nil, err
	}
	return p, nil, nil
}

// Broadcast posts one frame to many peers, and returns a Pending for each, which needs no attention unless
// its outcome does. It copies f.Data once, unless f.Borrow is set. It never waits:
// a peer whose send buffer is full gets
// [ErrNoRoom] in its Pending, and holds up no other. Give the frame a Lifetime, or set Once, and a peer that
// stalls does not pile frames up either. An error means that nothing was sent.
func (e *Endpoint) Broadcast(peers []netip.AddrPort, f Frame) ([]*Pending, error) {
	if !f.To.IsZero() {
		return nil, &FieldError{Field: "Frame.To", Problem: "names one identity, and Broadcast is for many"}
	}
	destinations := make([]driver.Destination, len(peers))
	for i, peer := range peers {
		to, err := e.destination(peer)
		if err != nil {
			return nil, &SendError{Peer: peer, Err: err}
		}
		destinations[i] = driver.Destination{Given: peer, Addr: to}
	}
	f.NoWait = true
	memory, pendings := make([]Pending, len(peers)), make([]*Pending, len(peers))
	err := e.driver.Broadcast(&f, func(yield func(*driver.Pending, driver.Destination) bool) {
		for i := 0; i < len(peers) && yield(&memory[i].frame, destinations[i]); i++ {
			pendings[i] = &memory[i]
		}
	})
	if err != nil {
		return nil, err
	}
	return pendings, nil
}

func (e *Endpoint) post(ctx context.Context, peer netip.AddrPort, f *Frame, wantRoom bool) (*Pending, driver.Admission, error) {
	to, err := e.destination(peer)
	if err != nil {
		return nil, driver.Admission{}, &SendError{Peer: peer, Err: err}
	}
	p := new(Pending)
	admission, err := e.driver.Post(ctx, &p.frame, f, driver.Destination{Given: peer, Addr: to}, wantRoom)
	if err != nil {
		return nil, driver.Admission{}, &SendError{Peer: peer, Err: err}
	}
	return p, admission, nil
}

// frameFailed is the driver's hook for a frame that was posted and has failed.
func (e *Endpoint) frameFailed(peer netip.AddrPort, outcome *send.Outcome, cause error) error {
	if cause == nil {
		cause = causeOf(&outcome.Failure, e.own)
	}
	if outcome.Cause == send.CauseClosed && outcome.Unanswered {
		cause = &unansweredError{cause, silenceHint(&outcome.Failure)}
	}
	err := &SendError{Peer: peer, MaybeDelivered: outcome.Maybe, Err: cause}
	if e.log != nil {
		e.log.add(slog.LevelDebug, "frame failed", slog.Any("peer", peer), slog.Any("err", err))
	}
	return err
}
