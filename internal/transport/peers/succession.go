package peers

import (
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
)

// react does what the changes in a session mean for its peer. It follows every call that may cause any.
func (t *Table) react(now time.Duration, e *Entry) {
	changes := e.TakeChanges()
	firstDelivery := e.presence == unheard && e.delivered() && e.State().Live()
	if changes == 0 && !firstDelivery {
		return
	}
	if changes.Has(session.ChangeValidated) {
		t.index.onValidated(e)
		t.config.Report(Event{Kind: PeerValidated, Peer: e.addr(), Identity: e.Identity()})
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
	case firstDelivery:
		e.setPresence(now, present)
		t.claim(now, e)
	}
	if changes.Has(session.ChangeEstablished | session.ChangeMoved) {
		e.FollowLinks(now, e.peer.further)
	}
	if changes.Has(session.ChangeBatchesLost) {
		t.config.Report(Event{Kind: BatchesLost, Peer: e.addr()})
	}
	if changes.Has(session.ChangePacketSize) {
		t.config.Report(Event{Kind: PacketSizeChanged, Peer: e.addr(), PacketSize: e.Path().PacketSize()})
	}
}

func (t *Table) end(now time.Duration, e *Entry, why send.Failure) {
	e.End(now, why)
	t.react(now, e)
}

// claim is called when e has shown life at its peer's address. If another session is current, the peer
// has probably restarted. Asking that one, rather than believing e, keeps a forged source address from
// taking over.
func (t *Table) claim(now time.Duration, e *Entry) {
	p, current, mayBeForged := e.peer, e.peer.current, !e.State().Validated()
	switch {
	case current == e:
	case current == nil:
		p.current = e
	case current.State() == session.Responding && !mayBeForged:
		// It was never validated, and its amplification limit may keep it from asking.
		p.rival = e
		current.setPresence(now, doubted)
		t.end(now, current, send.Failure{Cause: send.CauseRestarted})
	case mayBeForged && current.inDoubt():
		p.offerRival(e) // to ask again would let a flood of forgeries put the answer off for ever
	case mayBeForged && current.State().Validated() && now-current.since < session.ForgeryGrace:
		// It has only just answered. If e is real, it will claim again once it is validated.
	case p.rival != e:
		p.offerRival(e)
		current.doubt(now)
	}
}

// onEnded hands the address on, and with it the frames that should outlive their session.
func (t *Table) onEnded(now time.Duration, e *Entry) {
	p, ending := e.peer, e.Ending()
	wasCurrent := p.current == e
	other, _ := p.otherRole(e)
	p.relieve(e)
	t.index.updateActivity(now, e)
	if ending.From != session.Responding {
		t.config.Report(Event{Kind: PeerEnded, Peer: e.addr(), Identity: e.Identity(), Failure: ending.Failure})
	} else if p.current == nil || !p.current.State().Validated() {
		p.unvalidated = true
	}

	// A responder's frames may answer a forged request, so they open no session of their own.
	restarted := ending.Cause == send.CauseRestarted && ending.From != session.Responding
	// Frames that waited while a newcomer was in doubt were meant for it, however the old session ends.
	replaced := e.inDoubt() && p.current != nil && p.current.State().Live() && ending.Cause != send.CauseClosed
	if wasCurrent && (ending.OtherHost || p.current == nil && !restarted) {
		t.addresses.lapseAll(p) // the peer is lost, so its old addresses are as likely as its last
	}
	if wasCurrent {
		t.onCurrentEnded(now, e)
	}
	addr, addressTaken := p.addr, e.addressTaken(ending.From)
	frames := e.ReleaseFrames(now, (restarted || replaced) && !addressTaken)
	if restarted && e.keptAlive && !addressTaken {
		t.KeepAlive(now, addr) // so that the new run can reach us without waiting for the next one
	}
	for _, f := range frames {
		t.enqueue(now, f.To(), f)
	}
	// A goodbye speaks for both of a peer's sessions, unless it is an old run's and the other is its successor's.
	if ending.Cause == send.CausePeerLeft && ending.From.Validated() && other != nil && other.State().Validated() && !replaced {
		t.end(now, other, ending.Failure)
	}
}
