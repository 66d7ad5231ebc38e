package peers

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
)

var forgotten = send.Failure{Cause: send.CauseForgotten}

// sessionNamed returns the session for a frame that names it, and perhaps an identity, or why it cannot have it.
func (t *Table) sessionNamed(name frame.Session, id frame.Identity) (*Entry, send.Failure) {
	e := t.latest
	if e == nil || e.name() != name {
		e = t.index.byLocal[uint64(name)]
	}
	switch {
	case e == nil || !e.heard():
		return nil, forgotten
	case !e.State().Live():
		return nil, e.Ending().Failure
	case !id.IsZero() && id != e.Identity():
		return nil, send.Failure{Cause: send.CauseOtherIdentity, Identity: e.Identity()}
	}
	return e, send.Failure{}
}

// Watch starts a watch of a session, which ends at once if that has.
func (t *Table) Watch(now time.Duration, name frame.Session, w *session.Watch) {
	e := t.index.byLocal[uint64(name)]
	if e == nil || !e.heard() {
		w.Watcher.WatchEnded(&forgotten, session.Peer{})
		return
	}
	e.Watch(w)
	t.index.updateActivity(now, e)
}

// LeaveSilentPeers calls LeaveIfSilent for every session.
func (t *Table) LeaveSilentPeers(now, patience time.Duration) {
	for _, e := range t.index.matching(func(e *Entry) bool { return e.Sender().Len() > 0 }) {
		e.LeaveIfSilent(now, patience)
	}
}
