package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

// A State is what the application is told of a peer. The public vrp.PeerState mirrors it.
type State uint8

// The states. Moved and Restarted only pass, as events.
const (
	Connecting State = iota
	Connected
	Moved
	Restarted
	Closed
	Silent
	Refused
)

// departed reports whether the peer has gone, as far as is known. It stays so while it is called again.
func (s State) departed() bool { return s >= Closed }

func refusal(cause send.Cause) bool {
	return cause == send.CauseRefused || cause == send.CauseUntrusted || cause == send.CauseVersion
}

func (t *Table) announce(p *Peer, state State, former netip.AddrPort, why send.Failure) {
	if !p.displaced { // or the event would be taken for the peer that has its address
		t.config.Report(Event{Kind: PeerChanged, State: state, Peer: p.addr, Former: former, Identity: p.identity, Failure: why})
	}
}

func (t *Table) setState(p *Peer, state State, why send.Failure) {
	if p.state != state {
		p.state = state
		t.announce(p, state, netip.AddrPort{}, why)
	}
}

func (t *Table) announceRestart(p *Peer) {
	if p.state == Connected {
		p.state = Connecting
		t.announce(p, Restarted, netip.AddrPort{}, send.Failure{Cause: send.CauseRestarted})
	}
}

// onRivalGone tells of a run of the peer that came and went while the current session was still being asked about.
func (t *Table) onRivalGone(p *Peer, rival *Entry) {
	if rival != nil && rival.calledAgain && p.state == Connected && p.current.doubtIs(session.Contested) {
		t.announceRestart(p)
		t.setState(p, Connected, send.Failure{})
	}
}

// onCurrentEnded works out what the end of its current session says of a peer.
func (t *Table) onCurrentEnded(now time.Duration, e *Entry) {
	p, ending, next := e.peer, e.Ending(), e.peer.current
	replaced := e.doubtIs(session.Contested) && next != nil && next.present()
	switch cause := ending.Cause; {
	case cause == send.CauseClosed:
	case cause == send.CauseDropped:
		t.setState(p, Closed, ending.Failure)
	case replaced || cause == send.CauseRestarted:
		t.announceRestart(p)
		if replaced {
			t.setState(p, Connected, send.Failure{})
		}
	case next != nil && (e.doubtIs(session.Following) || cause == send.CauseNone || cause == send.CauseNoRoom):
		// The peer lives on in its other session.
	case cause == send.CausePeerLeft || cause == send.CauseRefused && ending.Reason == wire.ReasonClosing:
		t.setState(p, Closed, ending.Failure)
	case refusal(cause):
		t.setState(p, Refused, ending.Failure)
	case p.state.departed():
	default:
		t.setState(p, Silent, ending.Failure)
	}
	if next != nil && next.present() && p.state != Connected {
		next.Contest(now) // its answer would bring the peer back
	}
}

// onSilent is called when e has given its peer up, and sleeps.
func (t *Table) onSilent(e *Entry) {
	if p := e.peer; p.current == e {
		why := send.Failure{Cause: send.CauseSilent, Limit: uint64(t.shared.PeerTimeout)}
		t.config.Report(Event{Kind: PeerEnded, Peer: e.addr(), Identity: e.Identity(), Failure: why})
		t.addresses.lapseAll(p) // the peer is lost, so its old addresses are as likely as its last
		t.setState(p, Silent, why)
	}
}
