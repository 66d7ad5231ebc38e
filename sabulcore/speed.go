package sabulcore

import (
	"math"
	"time"
)

// speedometer measures SABUL's arrival speed, as sums that fade over a horizon.
// It counts lost packets as having passed, so that random loss leaves it unmoved.
type speedometer struct {
	bytes, sending, arriving float64 // the spans in seconds
	suspect                  Sample
}

// skip notes a stretch that is not measured.
func (m *speedometer) skip() { m.suspect = Sample{} }

// add measures a stretch. One that was held up counts only together with the next, which either
// catches up or confirms it.
func (m *speedometer) add(s Sample, horizon time.Duration) {
	if held := m.suspect; held.Bytes > 0 {
		s.Bytes, s.SendSpan, s.ArrivalSpan = s.Bytes+held.Bytes, s.SendSpan+held.SendSpan, s.ArrivalSpan+held.ArrivalSpan
		m.skip()
	} else if speed := m.speed(); speed > 0 && s.ArrivalSpan > 2*timeFor(float64(s.Bytes), speed)+Tick/2 {
		m.suspect = s
		return
	}
	keep := math.Exp(-float64(max(s.SendSpan, s.ArrivalSpan)) / float64(horizon))
	m.bytes = m.bytes*keep + float64(s.Bytes)
	m.sending = m.sending*keep + s.SendSpan.Seconds()
	m.arriving = m.arriving*keep + s.ArrivalSpan.Seconds()
}

// speed returns the arrival speed, or zero while too little has been measured.
func (m *speedometer) speed() float64 {
	if m.arriving < time.Millisecond.Seconds() {
		return 0
	}
	return m.bytes * 8 / m.arriving
}

// limit lowers the reading to at most rate.
func (m *speedometer) limit(rate float64) { m.bytes = min(m.bytes, rate/8*m.arriving) }

// raise lifts the reading to at least rate.
func (m *speedometer) raise(rate float64) { m.bytes = max(m.bytes, rate/8*m.arriving) }

// stretch returns by how much the traffic was spread out on its way, and that as a ratio.
func (m *speedometer) stretch() (time.Duration, float64) {
	return time.Duration((m.arriving - m.sending) * float64(time.Second)), m.arriving / max(m.sending, 1e-9)
}

// speed returns the arrival speed, or the rate until that is known.
func (a *adaptive) speed() float64 {
	if speed := a.meter.speed(); speed > 0 {
		return speed
	}
	return a.rate
}

func (a *adaptive) observeSpeed(s *Sample) {
	a.carried.add(*s, a.lag()/2)
	a.appLimitedShare *= 1 - appLimitedWeight
	if s.Idle {
		a.appLimitedShare += appLimitedWeight
		// In an exchange the few stretches without a pause are bursts that the peer read in two
		// goes, and they seem slow. The path is at least as fast as what it carries, pauses and all.
		a.meter.raise(a.carried.speed())
	}
	spansOutage := s.SentAt-s.SendSpan < a.loss.judgeFrom && s.SendSpan > a.lag()
	// The window or the sender's machine made it pause for so long that the path stood idle.
	stalled := s.SendSpan > max(4*timeFor(float64(s.Bytes), a.rate), Tick/2, 2*(s.RTT-a.delay.base))
	slowed := a.drain.active && (s.SentAt >= a.drain.start || a.alarm.checks > 0)
	if !s.Idle && !slowed && !spansOutage && !stalled {
		a.meter.add(*s, a.lag()/2)
		a.measured = true
	} else {
		a.meter.skip()
	}
}
