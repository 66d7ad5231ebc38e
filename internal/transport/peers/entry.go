package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/session"
)

// An Entry is a session in the table.
type Entry struct {
	session.Session
	peer *Peer

	presence  presence
	keptAlive bool          // by the application, which will want it replaced if it is reset
	since     time.Duration // when it came to be present, or in doubt
	inquiry   *inquiry

	task                             timer.Task[Entry]
	peerLink, idleLink, halfOpenLink list.Link[Entry]
}

// presence is what the table knows of whether a session's far end is at its peer's address.
//
//	unheard            → present    it is validated
//	any                → doubted    another session turns up at its address
//	any                → following  its peer moves, with another session
//	doubted, following → present    it answers, at its own address or a new one
type presence uint8

const (
	unheard presence = iota
	present
	doubted
	following
)

func (e *Entry) inDoubt() bool { return e.presence >= doubted }

func (e *Entry) setPresence(now time.Duration, to presence) {
	if to == present || !e.inDoubt() {
		e.since = now
	}
	e.presence = to
}

// doubt has e ask whether its far end is still there.
func (e *Entry) doubt(now time.Duration) {
	e.setPresence(now, max(e.presence, doubted))
	e.Verify(now)
}

// follow has e look for its far end at the route that its peer has moved to.
func (e *Entry) follow(now time.Duration, route path.Route) {
	e.setPresence(now, following)
	e.Follow(now, route)
}

func (e *Entry) addr() netip.AddrPort { return e.Paths().Remote() }

func (e *Entry) delivered() bool { return e.Counts().Received.Frames > 0 }

func (e *Entry) heard() bool {
	return e.State().Validated() || e.Ending() != nil && e.Ending().From.Validated()
}

// forgotten is worth asking after e has ended: the session that takes its frames may have taken its place too.
func (e *Entry) forgotten() bool { return !e.peerLink.Linked() }

// misfiled reports whether e is in use though its peer has moved without it, or has no current session.
func (e *Entry) misfiled() bool {
	p := e.peer
	return p.current != e && e.presence == present && e.State().Validated() && (p.current == nil || p.addr != e.addr())
}

// addressTaken reports whether e, in that state, knew its far end, which has lost its address to another peer.
// Nothing that comes from there speaks for it, and its frames are for nobody else.
func (e *Entry) addressTaken(state session.State) bool { return e.peer.displaced && state.Validated() }

// believesReset reports whether a Reset from this address can speak for e's far end.
func (e *Entry) believesReset(now time.Duration, from netip.AddrPort) bool {
	switch candidate, sought := e.Paths().Home().Candidate(); {
	case sought:
		return from == candidate
	case candidate.IsValid() && now-e.HeardAt() < handshake.ForgeryGrace:
		return false // it has just spoken from a new address, so another host may have its old one
	}
	// A peer that is still heard at another of its addresses has only lost this one.
	return e.Paths().AloneAt(from, now-handshake.ForgeryGrace) && !e.addressTaken(e.State())
}
