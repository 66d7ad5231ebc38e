package core

import (
	"time"

	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

func (f *incoming) awaitsParity() bool { return f.terms.ParityWait > 0 && !f.recovery.done }

// advance delivers f if it can, and otherwise sets the time at which to look at it again.
func (s *session) advance(now time.Duration, f *incoming) {
	if !f.hasTerms {
		return
	}
	w, wakeAt := &f.data.Window, Never
	if f.terms.Lifetime > 0 {
		if wakeAt = f.openedAt + f.terms.Lifetime; now >= wakeAt {
			s.refuse(f, wire.ReasonExpired, 0)
			return
		}
	}
	if w.NextExpected() == f.size {
		f.endedAt = min(f.endedAt, now)
	}
	switch {
	case f.admission == unproven && w.Complete():
	case w.Complete():
		// Tolerable holes are waited for only while the sender has promised to fill them.
		holdUntil := f.endedAt + f.terms.Grace
		if w.Gaps() == 0 || now >= holdUntil {
			s.deliver(now, f)
			return
		}
		wakeAt = min(wakeAt, holdUntil)
	case !w.Unjudged() || f.terms.Limits.InARow == 0:
		f.judgeAt = Never
	case f.awaitsParity():
		f.judgeAt, f.judgeUpTo = now+f.terms.ParityWait, w.NextExpected()
	case f.judgeAt == Never:
		f.judgeAt, f.judgeUpTo = now+s.arrivals.reorderWait(now), w.NextExpected()
	}
	s.in.timers.set(&f.timer, f, min(wakeAt, f.judgeAt))
}

// runIncomingTimers asks for what the tolerance needs of the gaps whose wait is over, and forgives the rest.
func (s *session) runIncomingTimers(now time.Duration) {
	c := s.core
	for f := s.in.timers.due(now); f != nil; f = s.in.timers.due(now) {
		if now >= f.judgeAt {
			f.judgeAt = Never
			limits := f.terms.Limits
			if !s.in.earned(f, f.judgeUpTo) {
				limits = tolerance.Limits{} // or one packet could have us clear a huge buffer
			}
			c.requests = f.data.Window.Judge(c.requests[:0], limits, f.judgeUpTo, max(f.payload, leastFullPayload))
			for _, r := range c.requests {
				s.notify(wire.Notice{Kind: wire.KindRequest, Frame: f.id, Range: r})
			}
		}
		s.advance(now, f)
	}
}
