package gateway

import (
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

// pause is how long a source may give nothing before that is a trouble.
const pause = time.Second

// totals are a gateway's counts since its start.
type totals struct {
	bytes, dropped, junk int64
	frames               vrp.FrameStats
	// upstream is what was missing of the stream when it came to the gateway that sends it to us.
	upstream loss
	input    loss // in datagrams
	// missing is all that the stream lacks as it leaves the source.
	missing         loss
	bytesAt, junkAt time.Time
}

// A loss is how much of a whole is missing.
type loss struct{ lost, whole float64 }

func (l *loss) add(share float64, whole int) {
	l.lost, l.whole = l.lost+share*float64(whole), l.whole+float64(whole)
}

func (l loss) since(before loss) float64 { return share(l.lost-before.lost, l.whole-before.whole) }

func share[N int | int64 | float64](part, whole N) float64 {
	return min(float64(max(part, 0))/float64(max(whole, 1)), 1)
}

// together is the share that is lost on two legs, one after the other.
func together(a, b float64) float64 { return a + b - a*b }

// A gauge is how a source or a destination stands.
type gauge struct {
	// trouble explains a source that gives nothing, and lesser does not.
	trouble, lesser report.Trouble
	path            pathReport
	target          float64
	links           []report.Link
}

// A meter makes statuses of counts and gauges. It is safe for concurrent use.
type meter struct {
	started, reported time.Time
	before            totals // at the last status

	mu     sync.Mutex
	totals totals
	gauges []func() gauge
}

func (m *meter) count(change func(*totals)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.totals)
}

func (m *meter) countDropped(c media.Chunk) {
	if c.Picture {
		m.count(func(t *totals) { t.dropped++ })
	}
}

// addFrames adds what an endpoint's totals have gained.
func (t *totals) addFrames(before, after vrp.FrameStats) {
	t.frames.Bytes += after.Bytes - before.Bytes
	t.frames.Recovered += after.Recovered - before.Recovered
	t.frames.Lost += after.Lost - before.Lost
}

func (m *meter) read() (totals, []func() gauge) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.totals, m.gauges
}

// watch has each status read a gauge.
func (m *meter) watch(read func() gauge) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.gauges = append(m.gauges, read)
}

// leastRate leaves out one that is unknown.
func leastRate(a, b float64) float64 {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}

// status is for one goroutine. A stored source gives nothing only because a destination keeps it waiting.
func (m *meter) status(stored bool) report.Status {
	t, gauges := m.read()
	now, before := time.Now(), m.before
	delivered := t.frames.Bytes - before.frames.Bytes
	s := report.Status{
		Elapsed:  now.Sub(m.started),
		Rate:     rate(t.bytes-before.bytes, now.Sub(m.reported)),
		Repaired: share(t.frames.Recovered-before.frames.Recovered, delivered),
		Dropped:  t.dropped - before.dropped, Junk: t.junk - before.junk,
		LostUpstream: t.upstream.since(before.upstream), InputLost: t.input.since(before.input),
	}
	s.Lost = together(share(t.frames.Lost-before.frames.Lost, delivered), s.LostUpstream)
	m.before, m.reported = t, now
	var lesser report.Trouble
	for _, read := range gauges {
		g := read()
		s.Trouble, lesser = s.Or(g.trouble), lesser.Or(g.lesser)
		s.TargetRate, s.Links = leastRate(s.TargetRate, g.target), append(s.Links, g.links...)
		if g.path.rtt > s.RTT {
			s.RTT, s.UsableRate, s.Latency = g.path.rtt, g.path.usable, g.path.latency
		}
	}
	if !stored {
		s.Trouble = s.Or(report.Trouble{Standing: t.sourceStanding(now)})
	}
	s.Trouble = s.Or(lesser)
	return s
}

func (t totals) sourceStanding(now time.Time) report.Standing {
	switch {
	case now.Sub(t.bytesAt) < pause:
		return report.Accepted
	case now.Sub(t.junkAt) < pause:
		return report.NotTS
	}
	return report.NoInput
}

func rate(bytes int64, span time.Duration) float64 {
	return 8 * float64(bytes) / max(span, time.Millisecond).Seconds()
}
