package peers

import (
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/wire"
)

// inquirySpacing bounds the handshakes that forged Resets can cause.
const inquirySpacing = time.Second

// An inquiry checks a Reset, which cannot be authenticated, by a new handshake.
// Both sessions point to it.
type inquiry struct {
	about, by  *Entry // nil once it has been answered
	at         time.Duration
	lastSentAt time.Duration // see Session.OnForgotten
}

// inquire takes a Reset of e as a hint.
func (t *Table) inquire(now time.Duration, e *Entry) {
	if !e.Wanted() {
		return
	}
	if last := e.inquiry; last != nil && (now < last.at+inquirySpacing || last.by != nil && last.by.State() == session.Initiating) {
		return
	}
	e.inquiry = &inquiry{about: e, at: now, lastSentAt: e.Paths().Home().LastSentAt()}
	e.idleLink.Leave() // or the inquiry could take its place
	e.task.Wake()
	addr := e.addr()
	if candidate, sought := e.Paths().Home().Candidate(); sought {
		addr = candidate
	}
	if by := t.add(now, path.Route{Remote: addr}); by != nil {
		_, previous := e.IDs()
		by.Initiate(previous)
		by.inquiry, e.inquiry.by = e.inquiry, by
	}
}

// allowInquiry lifts the spacing after one that has been answered. It is for a reason that cannot be forged.
func (e *Entry) allowInquiry() {
	if e.inquiry != nil && e.inquiry.by == nil {
		e.inquiry = nil
	}
}

// conclude acts on the Welcome that answers an inquiry, and reports whether its session is to go on.
func (t *Table) conclude(now time.Duration, q *inquiry, welcome *wire.Welcome) (goOn bool) {
	old, by := q.about, q.by
	q.about, q.by = nil, nil
	switch {
	case !welcome.Lost: // the Reset was forged
		return false
	case !old.State().Live():
		return true
	case !old.believesReset(now, by.addr()): // it has been found elsewhere meanwhile
		return false
	}
	// The new session succeeds the old one. A rival may be as dead as that, so it keeps its place.
	p := old.peer
	rival, succeeds := p.rival, p.current == old && by.peer == p
	if succeeds && rival != nil {
		if rival.HeardAt() <= now-welcome.Age { // the answer is from a still later run
			t.onRivalGone(p, rival)
		}
		rival.calledAgain = false // the end of old tells of that
	}
	if succeeds {
		p.rival = by
	}
	old.OnForgotten(now, welcome.Age, q.lastSentAt)
	t.react(now, old)
	if succeeds && rival != nil && rival.State().Live() {
		p.rival = rival
	}
	return true
}
