package receive

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

func (f *incoming) awaitsParity() bool { return f.terms.ParityWait > 0 && !f.parityDone }

// advance delivers f if it can, and otherwise sets the time at which to look at it again.
func (f *incoming) advance(now time.Duration) {
	if !f.hasTerms {
		return
	}
	w, wakeAt := &f.data.Window, f.expiresAt()
	if now >= wakeAt {
		f.refuse(wire.ReasonExpired, 0)
		return
	}
	if w.NextExpected() == f.size {
		f.endedAt = min(f.endedAt, now)
	}
	if f.calledAt == 0 {
		f.calledAt = f.lastCall(now)
	}
	if w.Unjudged() && f.awaitsNothing() {
		f.judgeUpTo = f.size
		f.judge()
	}
	switch {
	case w.Complete():
		// Tolerable holes are waited for only while the sender has promised to fill them.
		holdUntil := f.endedAt + f.terms.Grace
		if f.awaitsNothing() || now >= holdUntil {
			f.deliver()
			return
		}
		wakeAt = min(wakeAt, holdUntil)
	case !w.Unjudged() || f.terms.Limits.InARow == 0: // the sender repairs a reliable frame unasked
		f.judgeAt = timer.Never
	case !f.endMarked && f.receiver.paths.Several(): // a gap may be a fragment on a slower path
	case f.awaitsParity():
		f.judgeAt, f.judgeUpTo = now+f.terms.ParityWait, w.NextExpected()
	case f.judgeAt == timer.Never:
		f.judgeAt, f.judgeUpTo = now+f.receiver.paths.ReorderWait(now), w.NextExpected()
	}
	f.receiver.timers.Set(&f.timer, f, min(wakeAt, f.judgeAt, f.calledAt))
}

func (f *incoming) onTimer(now time.Duration) {
	if now >= f.calledAt {
		f.calledAt = 0
		if f.mayAllocate(f.size) && f.data.Window.Settle(&f.terms.Limits) {
			f.deliver()
			return
		}
	}
	if now >= f.judgeAt {
		f.judge()
	}
	f.advance(now)
}

// judge requests what the tolerance needs of the gaps whose wait is over, and forgives the rest.
// Package window has the algorithm.
func (f *incoming) judge() {
	r, limits := f.receiver, f.terms.Limits
	if !f.mayAllocate(f.judgeUpTo) {
		limits = tolerance.Limits{} // or one packet could have us clear a huge buffer
	}
	f.judgeAt = timer.Never
	r.shared.requests = f.data.Window.Judge(r.shared.requests[:0], limits, f.judgeUpTo, max(f.payload, wiresize.MinFullPayload))
	for _, bytes := range r.shared.requests {
		r.control.Push(wire.Control{Kind: wire.KindRequest, Frame: f.id, Range: bytes})
	}
}
