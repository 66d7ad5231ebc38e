package send

import (
	"math"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// planTerms completes the terms of a frame that is about to start, and decides how its latency is to be spent.
func (s *Sender) planTerms(now time.Duration, f *Frame) {
	live := f.timed() || f.tolerant() || f.once || f.latest
	if !live && !f.ordered {
		return
	}
	terms := wire.Terms{Once: f.once, Latest: f.latest, Limits: tolerance.Limits{Unit: f.limits.Unit}}
	if live {
		terms.Age = (now - f.postedAt).Truncate(time.Millisecond)
		terms.Start, terms.HasStart = s.PeerClock.at(now)
	}
	if f.expiresAt != timer.Never {
		terms.Lifetime = max(f.expiresAt-now, time.Microsecond)
	}
	if f.ordered {
		terms.Ordered, terms.Sequence, terms.Floor = true, f.sequence, f.order.floor()
	}
	f.grace, f.parity = 0, nil
	// If it was all spent in the queue, the path is full and parity would only make that worse.
	if spare := f.latency - (now - f.postedAt); spare > 0 {
		if conditions := s.paths.Conditions(); spare >= conditions.RepairTime {
			f.grace = spare
			s.target.noteParity(f, 0)
		} else if f.shedder == nil {
			terms.ParityWait = s.planParity(now, f, spare, &conditions)
		}
	}
	if f.tolerant() {
		terms.Grace = f.grace
	}
	f.terms = terms.Append(f.terms[:f.fixedTerms])
	f.resetCutter()
	if f.parity != nil {
		f.parity.Fit(len(f.terms) + len(f.data))
	}
}

// graceLeft returns how much longer a repair of f that leaves can still arrive within its latency.
// It is negative once none can.
func (f *Frame) graceLeft(now time.Duration) time.Duration {
	if f.grace == 0 {
		return -1
	}
	return f.grace - max(now-f.endedAt, 0)
}

// doubleIfLastChance has the repair of r sent twice, if it can arrive in time and a further one could not.
func (s *Sender) doubleIfLastChance(now time.Duration, f *Frame, r tolerance.Range) {
	if left := f.graceLeft(now); left >= 0 && left < s.paths.Conditions().RepairTime {
		f.twice.Add(r.Start, r.End)
	}
}

// setTimer has f looked at when its lifetime ends, or when its parity has had its chance.
func (s *Sender) setTimer(f *Frame) {
	at := f.expiresAt
	if f.parity != nil {
		at = min(at, f.parity.givenUpAt)
	}
	s.timers.Set(&f.timer, f, at)
}

// Deadline returns when RunTimers must next be called.
func (s *Sender) Deadline() time.Duration { return s.timers.Next() }

// RunTimers abandons the frames whose lifetime has ended, and falls back on repair where parity was not enough.
func (s *Sender) RunTimers(now time.Duration) {
	for f := s.timers.Due(now); f != nil; f = s.timers.Due(now) {
		switch {
		case now >= f.expiresAt:
			s.abandon(now, f, s.expiry(f))
		case f.parity != nil:
			s.dropParity(now, f)
		default:
			s.setTimer(f)
		}
	}
}

// expiry names the round trip if no receipt could have come within f's lifetime, or the path if it works and held f back.
func (s *Sender) expiry(f *Frame) Failure {
	switch c := s.paths.Conditions(); {
	case f.lifetime < c.BaseRTT && !f.once:
		return Failure{Cause: CauseExpired, Limit: uint64(c.BaseRTT)}
	case !c.Starting && c.RTT > 0 && f.stage <= sending && f.unsent() > 0 && s.capacity.backlogged && s.PeerClock.heardSince(f.postedAt):
		return Failure{Cause: CauseTooSlow}
	case f.lifetime < c.RTT && !f.once:
		return Failure{Cause: CauseExpired, Limit: uint64(c.RTT)}
	}
	return Failure{Cause: CauseExpired}
}

// meterHorizon is the time over which a rateMeter averages.
const meterHorizon = time.Second

// A rateMeter is an exponentially fading count of bytes.
type rateMeter struct {
	bytes float64
	at    time.Duration
}

func (m *rateMeter) add(now time.Duration, bytes int) {
	m.bytes, m.at = m.faded(now)+float64(bytes), now
}

func (m *rateMeter) faded(now time.Duration) float64 {
	return m.bytes * math.Exp(-float64(now-m.at)/float64(meterHorizon))
}

// rate is in bits a second.
func (m *rateMeter) rate(now time.Duration) float64 { return m.faded(now) * 8 / meterHorizon.Seconds() }
