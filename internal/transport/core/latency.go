package core

import (
	"cmp"
	"math"
	"time"

	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// liveHorizon is the time over which the rate of frames with a latency is averaged.
const liveHorizon = time.Second

// plan decides, as f is about to start, how its latency is to be spent, and completes its terms.
func (s *session) plan(now time.Duration, f *Outgoing) {
	if f.latency == 0 && f.expiresAt == Never && f.order == nil {
		return
	}
	var terms wire.Terms
	if f.expiresAt != Never {
		terms.Lifetime = max(f.expiresAt-now, time.Microsecond)
	}
	if f.order != nil {
		terms.Ordered, terms.Sequence, terms.Floor = true, f.sequence, f.order.floor()
	}
	f.grace, f.shield = 0, nil
	spare := f.latency - (now - f.postedAt)
	switch {
	case spare <= 0: // spent in the queue, so the path is full and parity would only make it worse
	case spare >= s.repairTime():
		f.grace = spare
		if f.tolerant() {
			terms.Grace = spare
		}
	default:
		terms.ParityWait = s.planParity(now, f, spare)
	}
	f.terms = terms.Append(f.terms[:f.fixedTerms])
	f.cutter = f.newCutter()
	f.shield.fit(len(f.terms) + len(f.data))
}

// repairTime is how long after a packet its repair could leave.
func (s *session) repairTime() time.Duration {
	return cmp.Or(s.rtt.Smoothed(), new(jacobson.Estimator).Timeout()) + s.ledger.reordering + ackSpacing
}

// timeToRepair returns how much longer a repair of f that leaves can still arrive within its latency.
func (f *Outgoing) timeToRepair(now time.Duration) time.Duration {
	if f.grace == 0 {
		return -1
	}
	return f.grace - max(now-f.exposedAt, 0)
}

// repairInTime sends r again while that can make f whole in time, and reports whether it can.
// A repair that will not get a second chance goes twice.
func (s *session) repairInTime(now time.Duration, f *Outgoing, r tolerance.Range) bool {
	left := f.timeToRepair(now)
	if left >= 0 && left < s.repairTime() {
		f.twice.Add(r.Start, r.End)
	}
	return left >= 0
}

// liveMeter measures the rate of frames that have a latency, to tell how much room is left for parity.
type liveMeter struct {
	bytes float64 // fades over liveHorizon
	at    time.Duration
}

func (m *liveMeter) add(now time.Duration, bytes int) {
	m.bytes, m.at = m.bytes*m.fade(now)+float64(bytes), now
}

func (m *liveMeter) fade(now time.Duration) float64 {
	return math.Exp(-float64(now-m.at) / float64(liveHorizon))
}

func (m *liveMeter) rate(now time.Duration) float64 {
	return m.bytes * m.fade(now) * 8 / liveHorizon.Seconds()
}

// setTimer has f woken when its lifetime ends, or when its parity has had its chance.
func (s *session) setTimer(f *Outgoing) {
	at := f.expiresAt
	if f.shield != nil {
		at = min(at, f.shield.givenUpAt)
	}
	s.out.timers.set(&f.timer, f, at)
}

func (s *session) runOutgoingTimers(now time.Duration) {
	for f := s.out.timers.due(now); f != nil; f = s.out.timers.due(now) {
		switch {
		case now >= f.expiresAt:
			s.abandon(now, f, Outcome{Cause: CauseExpired})
		case f.shield != nil:
			s.dropShield(now, f)
		default:
			s.setTimer(f)
		}
	}
}
