package sabulcore

import (
	"math"
	"time"
)

const (
	// usualTime is how long the speed before a hiccup is remembered.
	usualTime = time.Second
	// pauseWeight is how much a pause ages the measured speed, against sending for as long.
	pauseWeight = 0.15
	// A wait for fewer than leastClump packets' time may be others' traffic, and not the link's habit.
	leastClump = 64
	// Packets that take stallFactor times as long as their speed accounts for were held up, not slow.
	stallFactor = 4
	// A sender is backlogged if under fewPauses of its stretches have a pause.
	fewPauses = 0.1
	// Pauses age the speed only while it rests on ampleJitters times the jitter, or too little would be left to outweigh that.
	ampleJitters = 8
)

// A speedGauge measures SABUL's arrival speed. It counts lost packets as having passed, so that random
// loss leaves it unmoved.
type speedGauge struct {
	busy, all speedometer // of the stretches with no pause, and of all
	usual     float64     // the busy speed, averaged over usualTime
	pauses    float32     // the share of recent stretches that were application-limited
	passed    float32     // the bytes of busy that arrived

	// On a link that delivers in clumps, the wait for one is counted before its bytes are. So the speed
	// before a wait stands until packets have arrived for half as long again.
	beforeWait float32
	standsFor  float32 // seconds
}

// addAny takes every stretch.
func (g *speedGauge) addAny(f *Feedback, horizon, jitter time.Duration) {
	const weight = 1.0 / smoothing
	g.all.add(&f.Newest, horizon)
	g.pauses *= 1 - weight
	if !f.Newest.Idle {
		return
	}
	g.pauses += weight
	if g.busy.arriving > ampleJitters*jitter.Seconds() {
		g.busy.unfaded += scale(f.Newest.SendSpan, pauseWeight)
	}
	// In an exchange the few stretches without a pause are bursts that the peer read in two goes, and
	// they seem slow. The path is at least as fast as what it carries, pauses and all.
	if busy, all := g.busy.speed(), g.all.speed(); busy > 0 && all > busy {
		g.set(all)
	}
}

// addBusy takes one that shows the path's speed, and gives it that weight in the usual one.
func (g *speedGauge) addBusy(f *Feedback, horizon time.Duration, weight float64) {
	s, before := &f.Newest, g.busy.speed()
	g.standsFor -= float32(s.ArrivalSpan.Seconds())
	if before > 0 && s.ArrivalSpan > max(timeFor(float64(max(stallFactor*s.Bytes, leastClump*f.PacketSize)), before), timerNoise) {
		g.beforeWait, g.standsFor = float32(before), float32(s.ArrivalSpan.Seconds()/2)
	}
	keep := g.busy.add(s, horizon)
	g.passed = g.passed*float32(keep) + float32(min(f.Arrived.Bytes, f.Newest.Bytes))
	if speed := g.speed(); speed > 0 {
		g.usual += (speed - g.usual) * weight
	}
}

// speed returns the busy speed, or zero.
func (g *speedGauge) speed() float64 {
	if g.standsFor > 0 {
		return max(g.busy.speed(), float64(g.beforeWait))
	}
	return g.busy.speed()
}

// set makes the busy speed rate.
func (g *speedGauge) set(rate float64) {
	share := g.passedShare()
	g.busy.arriving = max(g.busy.arriving, leastMeasured.Seconds())
	g.busy.bytes, g.busy.measured = rate/8*g.busy.arriving, leastMeasured
	g.passed, g.standsFor = float32(g.busy.bytes*share), 0
}

func (g *speedGauge) setUsual(rate float64) { g.usual = rate }

func (g *speedGauge) passedShare() float64 { return min((float64(g.passed)+1)/(g.busy.bytes+1), 1) }

func (g *speedGauge) backlogged() bool { return g.pauses < fewPauses }

// leastMeasured is the span of arrivals from which a speed is believed.
const leastMeasured = time.Millisecond

// A speedometer is sums that fade over a horizon.
type speedometer struct {
	bytes, sending, arriving float64 // the spans in seconds
	unfaded                  time.Duration
	measured                 time.Duration // in all, up to leastMeasured
}

// add returns the share of the earlier sums that it kept. They do not fade within a burst, which must count whole.
func (m *speedometer) add(s *Sample, horizon time.Duration) (keep float64) {
	span := s.ArrivalSpan
	if speed := m.speed(); speed > 0 {
		// A link that stalls is not thereby slow, unless it does so again and again.
		span = min(span, max(horizon/2, stallFactor*timeFor(float64(s.Bytes), speed)))
	}
	keep, m.unfaded = 1, m.unfaded+span
	if s.SendSpan > 0 || m.unfaded > horizon/4 {
		keep, m.unfaded = math.Exp(-float64(m.unfaded)/float64(horizon)), 0
	}
	m.bytes = m.bytes*keep + float64(s.Bytes)
	m.sending = m.sending*keep + s.SendSpan.Seconds()
	m.arriving = m.arriving*keep + span.Seconds()
	m.measured = min(m.measured+span, leastMeasured)
	return keep
}

// speed returns zero while too little has been measured.
func (m *speedometer) speed() float64 {
	const resolution = 50e-6 // seconds: a receiver times its packets no better
	if m.measured < leastMeasured || m.bytes < 1 {
		return 0
	}
	return m.bytes * 8 / max(m.arriving, resolution)
}

// stretch returns by how much the traffic was spread out on its way, and that as a ratio.
func (m *speedometer) stretch() (time.Duration, float64) {
	return time.Duration((m.arriving - m.sending) * float64(time.Second)), m.arriving / max(m.sending, time.Nanosecond.Seconds())
}
