package gateway

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

const (
	retryPause = 200 * time.Millisecond
	// lookupPause is for tries that ask the name server.
	lookupPause = time.Second
)

// call calls until ctx ends: once for each run of the other gateway, and after each silence. It runs answered
// for each call that arrives. It gives up only if the keys are wrong before any has: later on, the peer may yet be put right.
func (r *remote) call(ctx context.Context, m *monitor, c control, answered func()) error {
	for ever := false; ; {
		session, err := r.send(ctx, m, c)
		r.note(session, err)
		switch name := r.label(m); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			ever = true
			answered()
			m.announce("Connected to %v", name)
			r.awaitEnd(ctx, m, session)
		case (errors.Is(err, vrp.ErrKey) || errors.Is(err, vrp.ErrIdentity)) && !ever, errors.Is(err, vrp.ErrInvalid) && r.reach == nil, errors.Is(err, vrp.ErrClosed):
			return fmt.Errorf("calling %v: %w", name, err)
		case errors.Is(err, vrp.ErrExpired), errors.Is(err, vrp.ErrPeerSilent):
			m.notice("No answer from %v; still calling (check its address, its key and any firewall)", name)
			r.dropIfSilent()
		case errors.Is(err, vrp.ErrNoChannel):
			m.notice("%v is not running 'vrp stream' or 'vrp relay'; still calling", name)
		default:
			m.notice("Calling %v again: %v", name, err)
		}
		rest := retryPause
		if r.reach != nil && err != nil {
			rest = lookupPause
		}
		if err := sleep(ctx, rest); err != nil {
			return err
		}
	}
}

func (r *remote) awaitEnd(ctx context.Context, m *monitor, session vrp.Session) {
	_, _ = r.inbox.Watch(session, patience) // both are valid
	select {
	case err := <-r.ended:
		r.note(session, err)
		if errors.Is(err, vrp.ErrPeerSilent) {
			err = vrp.ErrPeerSilent // without the advice for a first call
		}
		m.announce("Calling %v again: %v", r.label(m), err)
	case <-ctx.Done():
	}
}

// dropIfSilent has the next call start with a handshake. A successor of another wire version answers nothing else.
func (r *remote) dropIfSilent() {
	addr := r.get().Addr
	if stats, _ := r.endpoint.PeerStats(addr); stats.Session != 0 && time.Since(stats.LastHeard) > patience {
		r.endpoint.Drop(addr)
	}
}

// locate settles whom to call next. A key that has left the trust file makes way for its successor.
// While the name server fails, the last address is the best there is.
func (r *remote) locate(ctx context.Context, m *monitor) error {
	if peer := r.get(); m.roster.Revoked(peer.Identity) {
		r.set(roster.Peer{Addr: peer.Addr})
	}
	if r.reach == nil {
		return nil
	}
	addr, err := r.reach(ctx)
	last := r.get()
	if _, lookup := errors.AsType[*net.DNSError](err); lookup && last.Addr.IsValid() {
		return nil
	}
	if err != nil || addr == last.Addr {
		return err
	}
	r.set(roster.Peer{Addr: addr, Identity: last.Identity})
	if stats, _ := r.endpoint.PeerStats(addr); stats.Session == 0 { // or else frames for its identity would go on to the old address
		r.endpoint.Drop(last.Addr)
	}
	return nil
}

// send returns the session that took the call.
func (r *remote) send(ctx context.Context, m *monitor, c control) (vrp.Session, error) {
	if err := r.locate(ctx, m); err != nil {
		return 0, causeOf(err)
	}
	to := peer{Peer: r.get()}
	c.name, c.serial = r.name, uint64(time.Since(m.started).Microseconds())
	receipt, err := r.endpoint.Send(ctx, to.Addr, c.frame(to))
	if err != nil {
		return 0, causeOf(err)
	}
	r.confirm(peer{roster.Peer{Addr: to.Addr, Identity: to.stats(r.endpoint).Identity}, receipt.Session})
	return receipt.Session, nil
}

// causeOf leaves out the fate of the frame, which was only a control.
func causeOf(err error) error {
	if failed, ok := errors.AsType[*vrp.SendError](err); ok {
		return failed.Err
	}
	return err
}
