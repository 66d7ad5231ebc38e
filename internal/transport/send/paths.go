package send

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/path"
)

// largeBacklog tells a transfer from an exchange of messages.
const largeBacklog = 64 << 10

// Paths is what a Sender asks of the network. While a path is on offer, HasData and Fill see only what suits it.
type Paths interface {
	Conditions() path.Conditions
	// Offer returns the time, if a path is on offer that may not take every fragment.
	Offer() (now time.Duration, choosy bool)
	// Current returns the ID of the path on offer, and Takes whether that should carry such a fragment.
	Current() uint8
	Takes(bond.Fragment) bool
}

// Hurried reports whether a frame has a deadline, or else nothing waits that a second copy would hold up.
func (s *Sender) Hurried() bool { return s.timed > 0 || s.target.waiting == 0 && !s.HasData() }

// Transferring reports whether the next fragment is part of a large, reliable backlog, with no deadline near it.
func (s *Sender) Transferring() bool {
	f := s.next()
	return f != nil && s.patient(f) && !f.tolerant()
}

func (s *Sender) patient(f *Frame) bool { return s.timed == 0 && f.flow.bytes > largeBacklog }

// A trail says by which paths a frame has gone.
//
// A receiver that has several paths judges a tolerant frame's gaps only after its end marker, so that
// must not overtake any data. On one path it cannot. A frame that is spread over more holds the marker
// back until each fragment is known to have arrived or to be lost.
type trail struct {
	awaited      int32 // fragments in flight that the marker must not overtake
	last, lostOn uint8 // path IDs
	spread       bool
	evacuated    bool // repairs may stand in for data that is only late
}

func (t *trail) add(sent *sentFragment, tolerant bool) {
	t.last = sent.path
	if tolerant && (sent.kind == original || sent.kind == parityShard || sent.kind == repair && t.evacuated) {
		sent.awaited = true
		t.awaited++
	}
}

func (t *trail) holdsEnd() bool { return t.spread && t.awaited > 0 }

// stopAwaiting takes a fragment whose fate is known.
func (s *Sender) stopAwaiting(sent *sentFragment) {
	if !sent.awaited {
		return
	}
	if f := s.started.find(sent.frame); f != nil && f.stage == sending && f.granted == sent.granted {
		f.trail.awaited--
		if f.trail.spread && f.trail.awaited == 0 && !f.delivered {
			s.queueRepairs(f)
		}
	}
}

// changePath notes that f goes on by the current path, and reports whether it still has anything to send.
func (s *Sender) changePath(f *Frame) (sendable bool) {
	if f.trail.awaited == 0 || f.trail.last == s.paths.Current() {
		return true
	}
	_, kind := f.peek()
	f.trail.spread = true
	s.queueRepairs(f)
	return kind != endMarker
}

// suitsPath reports whether f's next fragment may take the path that is on offer.
func (s *Sender) suitsPath(f *Frame) bool {
	now, choosy := s.paths.Offer()
	if !choosy {
		return true
	}
	age := now - f.postedAt
	next := bond.Fragment{Unsent: f.cutter.Unsent().Len(), Backlog: f.flow.waiting, Slack: timer.Never}
	next.Patient = s.patient(f)
	if f.stage == queued {
		next.Backlog -= len(f.data)
	}
	if f.timed() {
		next.Slack = (f.expiresAt - now) / 2 // its receipt has to come back
	}
	if f.latency > 0 {
		next.Slack = min(next.Slack, max(f.latency-age, 0))
	}
	switch _, kind := f.peek(); {
	case kind == repair:
		next.Avoid = bond.SetOf(f.trail.lostOn)
	case kind == parityShard:
		next.Avoid = bond.SetOf(f.trail.last)
	case f.shedder != nil: // it would have waited, had it not been thinned
		next.Waited, next.Thinned = max(age, (f.expiresAt-now)/2), true
	case f.stage > queued && f.tolerant() && f.grace == 0 && f.parity == nil && !f.trail.spread:
		next.Keep, next.Waited = bond.SetOf(f.trail.last), age
	default:
		next.Waited = age
	}
	return s.paths.Takes(next)
}
