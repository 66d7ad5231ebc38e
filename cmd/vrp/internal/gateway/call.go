package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// A Callee is the gateway to call.
type Callee struct {
	Addr netip.AddrPort
	// Name is the stream's, at a relay.
	Name string
	// Reach, if set, finds which of a name's addresses answers. Addr serves until one has.
	Reach func(context.Context) (netip.AddrPort, error)
}

func (c Callee) remote() *remote {
	if !c.Addr.IsValid() {
		return nil
	}
	return &remote{reach: c.Reach, name: c.Name, peer: roster.Peer{Addr: c.Addr}}
}

// A remote is the other gateway. One that we call is the first identity to answer, so that no other
// can step in by taking its address.
type remote struct {
	reach func(context.Context) (netip.AddrPort, error)
	name  string

	mu   sync.Mutex
	peer roster.Peer
	// standing is what it last said of us. Once it has accepted us, a refusal may be put right.
	standing            Standing
	welcome, unanswered bool
}

func (r *remote) get() roster.Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.peer
}

// expect takes whichever identity answers next at addr.
func (r *remote) expect(addr netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peer = roster.Peer{Addr: addr}
}

// confirm reports whether a peer that has been heard from is this one.
func (r *remote) confirm(heard roster.Peer) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.peer.Identity.IsZero() && heard.Addr == r.peer.Addr {
		r.peer = heard
	}
	return r.peer == heard
}

// trouble is why nothing passes, as far as calling shows.
func (r *remote) trouble() Standing {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unanswered {
		return unanswered
	}
	return r.standing
}

// hear takes what the other gateway says of us, and returns what it said before. It fails if calling on is of no use.
func (r *remote) hear(m *monitor, s Standing) (before Standing, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before, r.standing = r.standing, s
	r.welcome = r.welcome || s == accepted || s == unpublished
	switch name := m.name(r.peer); {
	case !r.welcome && (s == forbidden || s == notRelay):
		return before, fmt.Errorf("%v refuses: %v", name, s)
	case s != accepted:
		m.notice("Nothing passes through %v: %v", name, s)
	case before != accepted:
		m.notice("The way through %v is open", name)
	}
	return before, nil
}

func (r *remote) noteOutcome(reached bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unanswered = !reached
}

// call sends a control every second until ctx ends, and calls answered for each that arrives.
// It gives up only if the keys are wrong before any has: later on, the peer may yet be put right.
func (r *remote) call(ctx context.Context, m *monitor, endpoint *vrp.Endpoint, next func() control, answered func()) error {
	for connected, ever := false, false; ; {
		err := r.locate(ctx, m)
		if err == nil {
			err = r.send(ctx, endpoint, next())
		}
		r.noteOutcome(err == nil)
		rest, name := retryPause, m.name(r.get())
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			answered()
			if !connected {
				m.notice("Connected to %v", name)
			}
			ever, rest = true, controlInterval
		case (errors.Is(err, vrp.ErrKey) || errors.Is(err, vrp.ErrIdentity)) && !ever, errors.Is(err, vrp.ErrInvalid), errors.Is(err, vrp.ErrClosed):
			return fmt.Errorf("calling %v: %w", name, causeOf(err))
		case errors.Is(err, vrp.ErrExpired), errors.Is(err, vrp.ErrPeerSilent):
			m.notice("No answer from %v; still calling (check its address, its key and any firewall)", name)
		case errors.Is(err, vrp.ErrNoChannel):
			m.notice("%v is not running 'vrp stream' or 'vrp relay'; still calling", name)
		default:
			m.notice("Calling %v again: %v", name, causeOf(err))
		}
		connected = err == nil
		if r.reach != nil {
			rest = controlInterval // each try asks the name server
		}
		if err := sleep(ctx, rest); err != nil {
			return err
		}
	}
}

// locate settles whom to call next. A key that has left the trust file makes way for its successor.
func (r *remote) locate(ctx context.Context, m *monitor) error {
	if peer := r.get(); m.roster.Revoked(peer.Identity) {
		r.expect(peer.Addr)
	}
	if r.reach == nil {
		return nil
	}
	addr, err := r.reach(ctx)
	if err == nil {
		r.expect(addr)
		r.reach = nil
	}
	return err
}

func (r *remote) send(ctx context.Context, endpoint *vrp.Endpoint, c control) error {
	peer := r.get()
	c.name = r.name
	_, err := endpoint.Send(ctx, peer.Addr, c.frame(peer.Identity))
	if err == nil {
		stats, _ := endpoint.PeerStats(peer.Addr)
		r.confirm(roster.Peer{Addr: peer.Addr, Identity: stats.Identity})
	}
	return err
}

// causeOf leaves out the fate of the frame, which was only a control.
func causeOf(err error) error {
	if failed, ok := errors.AsType[*vrp.SendError](err); ok {
		return failed.Err
	}
	return err
}

// receiveUntil returns no message and no error if none has come by the deadline.
func receiveUntil(ctx context.Context, inbox *vrp.Channel, deadline time.Time) (*vrp.Message, error) {
	limited, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	msg, err := inbox.Receive(limited)
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case errors.Is(err, context.DeadlineExceeded):
		return nil, nil
	}
	return msg, err
}
