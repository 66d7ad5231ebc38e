package gateway

import (
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

// noticeRest is how long a notice is not repeated.
const noticeRest = 10 * time.Second

// A Status describes the time since the one before.
type Status struct {
	Elapsed time.Duration // since the start
	// Rate is that of the stream from the source, in bits a second.
	Rate float64
	// RTT and UsableRate are the sending gateway's estimates, or zero if there are none.
	RTT        time.Duration
	UsableRate float64
	// Repaired and Lost are shares of the bytes of the frames that were delivered.
	Repaired, Lost float64
	// Dropped counts the pictures that were left out or given up, and Junk the bytes that were not MPEG-TS.
	Dropped, Junk int64
	// TargetRate is what the stream may take on the slowest path that it is sent over, or zero if that is unknown.
	TargetRate float64
	Trouble
}

// A monitor collects counts and news from every goroutine of a gateway.
type monitor struct {
	bytes, dropped, junk      atomic.Int64
	delivered, repaired, lost atomic.Int64
	notices                   chan string
	keyRequests               chan struct{}
	roster                    *roster.Roster

	started, reported time.Time

	mu     sync.Mutex
	said   map[string]time.Time
	gauges []func() gauge
}

// A gauge is how a source or a destination stands.
type gauge struct {
	trouble Trouble
	path    pathReport
	target  float64
}

// leastRate leaves out one that is unknown.
func leastRate(a, b float64) float64 {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}

func newMonitor(names *roster.Roster) *monitor {
	now := time.Now()
	return &monitor{
		roster: names, notices: make(chan string, 1024), keyRequests: make(chan struct{}, 1),
		started: now, reported: now, said: map[string]time.Time{},
	}
}

// watch has each status read a gauge.
func (m *monitor) watch(read func() gauge) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.gauges = append(m.gauges, read)
}

func (m *monitor) askForKeyFrame() {
	select {
	case m.keyRequests <- struct{}{}:
	default:
	}
}

func (m *monitor) name(p roster.Peer) string { return m.roster.Label(p.Identity).At(p.Addr) }

// notice never waits.
func (m *monitor) notice(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.said, func(_ string, at time.Time) bool { return time.Since(at) >= noticeRest })
	if _, recent := m.said[text]; recent {
		return
	}
	select {
	case m.notices <- text:
		m.said[text] = time.Now()
	default:
	}
}

// countFrames adds what an endpoint's totals have gained.
func (m *monitor) countFrames(before, after vrp.FrameStats) {
	m.delivered.Add(after.Bytes - before.Bytes)
	m.repaired.Add(after.Recovered - before.Recovered)
	m.lost.Add(after.Lost - before.Lost)
}

func (m *monitor) status() Status {
	now, delivered := time.Now(), float64(max(m.delivered.Swap(0), 1))
	s := Status{
		Elapsed:  now.Sub(m.started),
		Rate:     float64(8*m.bytes.Swap(0)) / max(now.Sub(m.reported), time.Millisecond).Seconds(),
		Repaired: min(float64(m.repaired.Swap(0))/delivered, 1),
		Lost:     min(float64(m.lost.Swap(0))/delivered, 1),
		Dropped:  m.dropped.Swap(0),
		Junk:     m.junk.Swap(0),
	}
	m.reported = now
	m.mu.Lock()
	gauges := m.gauges // they take locks that are held around notice
	m.mu.Unlock()
	for _, read := range gauges {
		g := read()
		s.Trouble, s.TargetRate = s.or(g.trouble), leastRate(s.TargetRate, g.target)
		if g.path.rtt > s.RTT {
			s.RTT, s.UsableRate = g.path.rtt, g.path.usable
		}
	}
	return s
}

func (m *monitor) countDropped(c media.Chunk) {
	if c.Picture {
		m.dropped.Add(1)
	}
}
