package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/session"
)

// An Entry is a session in the table.
type Entry struct {
	session.Session
	peer *Peer

	inquiry *inquiry
	// The peer opened an incoming session. A run does that once, so a further one is a later run's, or another host's.
	incoming, calledAgain bool

	task                             timer.Task[Entry]
	peerLink, idleLink, halfOpenLink list.Link[Entry]
}

func (e *Entry) doubtIs(doubt session.Doubt) bool {
	own, _ := e.Doubt()
	return own == doubt
}

// present reports whether e's far end is known to be at e's address.
func (e *Entry) present() bool { return e.State().Validated() && e.doubtIs(session.NoDoubt) }

// name returns what the application calls e.
func (e *Entry) name() frame.Session {
	localID, _ := e.IDs()
	return frame.Session(localID)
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
	return p.current != e && e.present() && (p.current == nil || p.addr != e.addr())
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
