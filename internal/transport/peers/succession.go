package peers

import (
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
)

// react does what the changes in a session mean for its peer. It follows every call that may cause any.
func (t *Table) react(now time.Duration, e *Entry) {
	changes := e.TakeChanges()
	if changes == 0 {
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
	case changes.Has(session.ChangeSilent):
		t.onSilent(e)
	case changes.Has(session.ChangeMoved):
		t.onMoved(now, e)
	case changes.Has(session.ChangeValidated | session.ChangeConfirmed):
		t.onPresent(now, e)
	}
	if changes.Has(session.ChangeValidated | session.ChangeMoved) {
		e.followLinks(now)
	}
	if changes.Has(session.ChangeBatchesLost) {
		t.config.Report(Event{Kind: BatchesLost, Peer: e.addr()})
	}
	if changes.Has(session.ChangePacketSize) {
		t.config.Report(Event{Kind: PacketSizeChanged, Peer: e.addr(), PacketSize: e.Paths().Home().PacketSize()})
	}
}

func (t *Table) end(now time.Duration, e *Entry, why send.Failure) {
	e.End(why)
	t.react(now, e)
}

// claim is called when e has shown life at its peer's address. If another session is current, the peer has
// restarted, or both sides have called at once. That one is asked which.
func (t *Table) claim(now time.Duration, e *Entry) {
	switch p := e.peer; {
	case p.current == nil:
		p.current = e
	case p.current != e && p.rival != e:
		asleep := p.current.Asleep()
		t.onRivalGone(p, p.rival)
		p.rival, e.calledAgain = e, e.incoming && p.hasCalledBefore(e)
		p.current.allowInquiry()
		p.current.Contest(now)
		if asleep {
			t.end(now, p.current, send.Failure{Cause: send.CauseRestarted}) // its peer would not call if it still had that
		}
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
	}

	restarted := ending.Cause == send.CauseRestarted
	// Frames that waited while a newcomer was in doubt were meant for it, however the old session ends.
	replaced := !e.doubtIs(session.NoDoubt) && p.current != nil && p.current.State().Live() && ending.Cause != send.CauseClosed
	if wasCurrent && (ending.OtherHost || p.current == nil && !restarted) {
		t.addresses.lapseAll(p) // the peer is lost, so its old addresses are as likely as its last
	}
	if q := e.inquiry; q != nil && q.by == e && refusal(ending.Cause) {
		q.about.Rebuff(now, ending.Failure) // whoever is there now has turned us away
	}
	if wasCurrent {
		t.onCurrentEnded(now, e)
	}
	frames := e.ReleaseFrames(now, (restarted || replaced) && !e.addressTaken(ending.From), p.noteSkipped)
	for _, f := range frames {
		t.enqueue(now, f.To(), f)
	}
	// A goodbye speaks for both of a peer's sessions, unless it is an old run's and the other is its successor's.
	if ending.Cause == send.CausePeerLeft && ending.From.Validated() && other != nil && other.State().Validated() && !replaced {
		if !wasCurrent {
			t.onRivalGone(p, e)
		}
		t.end(now, other, ending.Failure)
	}
}

// flushBeforeSuccessor is called for a Hello. After a long outage the caller may have ended a session that we still bear
// with, and the Ordered frames that wait in that one must be read before those of the next.
func (p *Peer) flushBeforeSuccessor(now time.Duration) {
	if e := p.current; e != nil && e.State().Validated() && now-e.HeardAt() > session.MinIdleLife/2 {
		e.Receiver().GiveUp()
		e.task.Wake()
	}
}
