package peers

import (
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
)

// react does what the changes in a session mean for its peer. It follows every call that may cause any.
func (t *Table) react(now time.Duration, e *Entry) {
	changes := e.TakeChanges()
	if changes == 0 && (e.claimed || !e.delivered()) {
		return
	}
	if changes.Has(session.ChangeValidated) {
		t.index.onValidated(e)
		t.config.Report(Event{Kind: PeerValidated, Peer: e.addr()})
	}
	if changes.Has(session.ChangeEnded) {
		t.onEnded(now, e)
		return
	}
	switch {
	case changes.Has(session.ChangeMoved):
		t.onMoved(now, e)
	case changes.Has(session.ChangeValidated | session.ChangeConfirmed):
		t.onPresent(now, e)
	case !e.claimed && e.delivered():
		t.claim(now, e)
	}
	if changes.Has(session.ChangePacketSize) {
		t.config.Report(Event{Kind: PacketSizeChanged, Peer: e.addr(), PacketSize: e.Path().PacketSize()})
	}
}

func (t *Table) end(now time.Duration, e *Entry, why send.Failure) {
	e.End(now, why)
	t.react(now, e)
}

// claim is called when e has shown life at its peer's address. If another session takes the frames for
// that address, the peer has probably restarted. Asking the holder, rather than believing the newcomer,
// keeps a forged source address from taking over.
func (t *Table) claim(now time.Duration, e *Entry) {
	e.claimed = true
	switch p, holder := e.peer, e.peer.current; {
	case holder == e:
	case holder == nil:
		p.current = e
	case holder.State() == session.Responding && e.State().Validated():
		// The holder has never shown that it was there, and may have no credit left to ask with.
		p.rival, holder.doubtedAt = e, now
		t.end(now, holder, send.Failure{Cause: send.CauseRestarted})
	case p.rival != e:
		p.rival = e
		holder.doubt(now)
	}
}

func (e *Entry) doubt(now time.Duration) {
	e.doubtedAt = min(e.doubtedAt, now)
	e.Doubt()
}

// onEnded hands the address on, and with it the frames that should outlive their session.
func (t *Table) onEnded(now time.Duration, e *Entry) {
	p, ending := e.peer, e.Ending()
	e.claimed = true // nothing more is to be made of its deliveries
	wasCurrent := p.current == e
	p.relieve(e)
	t.index.rank(now, e)
	if ending.From != session.Responding {
		t.config.Report(Event{Kind: PeerEnded, Peer: e.addr(), Failure: ending.Failure})
	} else if p.current == nil || !p.current.State().Validated() {
		p.unvalidated = true
	}

	// A responder's frames may answer a forged request, so they open no session of their own.
	restarted := ending.Cause == send.CauseRestarted && ending.From != session.Responding
	// Frames that waited while a newcomer was in doubt were meant for it, however the old session ends.
	replaced := e.doubted() && p.current != nil && ending.Cause != send.CauseClosed
	if wasCurrent && (ending.Usurped || p.current == nil && !restarted) {
		t.addresses.lapseAll(p) // the peer is lost, so its old addresses are as likely as its last
	}
	addr, stranded := p.addr, e.stranded(ending.From)
	frames := e.ReleaseFrames(now, (restarted || replaced) && !stranded)
	if restarted && e.keptAlive && !stranded {
		t.KeepAlive(now, addr) // so that the new run can reach us without waiting for the next one
	}
	for _, f := range frames {
		t.enqueue(now, f.To(), f)
	}
}
