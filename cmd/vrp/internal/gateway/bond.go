package gateway

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
)

// For openingTime, a new bond is taken to have a path of unmeasuredRTT. The first pictures have to wait for all to open and speed up.
const openingTime, unmeasuredRTT = 2 * time.Second, 500 * time.Millisecond

// A bond follows the paths to one peer. The zero value is ready, and it is safe for concurrent use.
type bond struct {
	mu                sync.Mutex
	session           vrp.Session
	paths             []vrp.PathStats
	begunAt, lookedAt time.Time
	// counted are the paths at the last report.
	counted   []vrp.PathStats
	countedAt time.Time
}

// bonded reports whether paths are worth showing one by one.
func bonded(paths []vrp.PathStats) bool {
	return len(paths) > 1 || len(paths) == 1 && paths[0].Interface != ""
}

func linkName(p vrp.PathStats) string { return cmp.Or(p.Interface, p.Remote.String()) }

// former returns what a list had for a path, or zero.
func former(paths []vrp.PathStats, p vrp.PathStats) vrp.PathStats {
	if i := slices.IndexFunc(paths, func(q vrp.PathStats) bool { return q.ID == p.ID && q.Interface == p.Interface }); i >= 0 {
		return paths[i]
	}
	return vrp.PathStats{}
}

func works(p vrp.PathStats) bool { return p.State == vrp.PathActive || p.State == vrp.PathStandby }

// look reads the paths unless it has just done so, and tells of each link that has died or come up.
func (b *bond) look(m *monitor, label string, endpoint *vrp.Endpoint, p peer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.lookedAt) >= tickInterval {
		b.read(m, label, endpoint, p)
	}
}

func (b *bond) read(m *monitor, label string, endpoint *vrp.Endpoint, p peer) {
	var paths []vrp.PathStats
	session := p.stats(endpoint).Session
	if session != 0 {
		paths = endpoint.Paths(p.Addr)
	}
	if session != b.session {
		b.session, b.paths, b.counted, b.countedAt, b.begunAt = session, nil, paths, time.Now(), time.Now()
	}
	for _, path := range paths {
		switch before := former(b.paths, path); {
		case !bonded(paths):
		case works(path) && (!works(before) || !bonded(b.paths)):
			m.announce("%sLink %s with %v is up", label, linkName(path), m.name(p.Peer))
		case path.State == vrp.PathDown && before.State != vrp.PathDown:
			m.announce("%sLink %s with %v is down", label, linkName(path), m.name(p.Peer))
		}
	}
	b.paths, b.lookedAt = paths, time.Now()
}

// slowest returns the round trip of the slowest path in use, without its queue, or zero. While none works, all count.
func (b *bond) slowest() (rtt time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if bonded(b.paths) && time.Since(b.begunAt) < openingTime {
		rtt = unmeasuredRTT
	}
	out := !slices.ContainsFunc(b.paths, works)
	for _, p := range b.paths {
		if p.State == vrp.PathActive || out {
			rtt = max(rtt, p.MinRTT)
		}
	}
	return rtt
}

// links describes the time since it was last called.
func (b *bond) links(m *monitor, label string, endpoint *vrp.Endpoint, p peer) (links []report.Link) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.read(m, label, endpoint, p)
	for _, path := range b.paths {
		before := former(b.counted, path)
		bytes := max(path.BytesOut-before.BytesOut, path.BytesIn-before.BytesIn, 0)
		links = append(links, report.Link{Name: linkName(path), State: path.State, Rate: rate(bytes, time.Since(b.countedAt)), RTT: path.RTT})
	}
	b.counted, b.countedAt = b.paths, time.Now()
	if !bonded(b.paths) {
		return nil
	}
	return links
}
