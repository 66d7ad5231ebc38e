package core

import (
	"github.com/vrp/vrp/frame"
)

// quantum returns what a lane may send in one turn: 1, 8 or 64 KiB.
func quantum(p frame.Priority) int { return 1 << 10 << (3 * (p - frame.PriorityLow)) }

// activate gives a lane a turn, at the front if it had none.
func (s *session) activate(l *lane) {
	if l.turnLink.list != &s.out.turns {
		l.credit = l.quantum
		s.out.turns.pushFront(&l.turnLink, l)
	}
	s.wake()
}

func (s *session) releaseHeld() {
	for l := s.out.held.front(); l != nil; l = s.out.held.front() {
		s.activate(l)
	}
}

// mayStartFrame lets a lane hold no more numbers than it leaves free, and few while its reader is
// behind, so that stuck lanes never stop the rest.
func (s *session) mayStartFrame(l *lane) bool {
	return !s.doubted && l.started < s.core.config.MaxFrames-s.out.started.count && (!l.askFirst || l.started < maxAsking)
}

// nextFrame returns the frame whose turn it is, or nil if none has anything to send.
func (s *session) nextFrame() *Outgoing {
	o := &s.out
	for l := o.turns.front(); l != nil && !s.knocking; l = o.turns.front() {
		f := l.next(s.mayStartFrame(l))
		switch {
		case f != nil && l.credit > 0:
			return f
		case f != nil:
			l.credit += l.quantum
			l.turnLink.leave()
			o.turns.pushBack(&l.turnLink, l)
		case l.queued.front() != nil:
			o.held.pushBack(&l.turnLink, l)
		default:
			l.turnLink.leave()
		}
	}
	return nil
}

func (l *lane) next(mayStart bool) *Outgoing {
	if f := l.repairs.front(); f != nil {
		return f
	}
	first := l.queued.front()
	if first != nil && first.stage == queued && !mayStart {
		first = nil
	}
	// Asking is cheap, and goes ahead so that the answer is back by the time it is needed.
	if f := l.granted.front(); f != nil && (first == nil || !l.askFirst) {
		return f
	}
	return first
}
