package metrics

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp"
)

// A reading is an endpoint at one moment. Its peers are folded into the worst figures among them,
// since a series for each would let strangers grow the monitor's database.
type reading struct {
	vrp.Stats
	address       netip.AddrPort
	framesPending int
	// Zero until a path has been measured.
	longestRTT time.Duration
	leastRate  float64
	paths      map[pathName]pathFigures
}

func read(endpoint *vrp.Endpoint) reading {
	r := reading{Stats: endpoint.Stats(), address: endpoint.Addr(), paths: map[pathName]pathFigures{}}
	for _, totals := range endpoint.PathTotals() {
		r.paths[pathName{totals.ID, totals.Interface}] = pathFigures{totals: totals}
	}
	for _, peer := range endpoint.Peers() {
		stats, _ := endpoint.PeerStats(peer) // zero for one that has just been forgotten
		r.addPeer(stats)
		for _, path := range endpoint.Paths(peer) {
			r.addPath(path)
		}
	}
	return r
}

func (r *reading) addPeer(p vrp.PeerStats) {
	r.framesPending += p.FramesPending
	r.longestRTT = max(r.longestRTT, p.RTT)
	if p.UsableRate > 0 && (r.leastRate == 0 || p.UsableRate < r.leastRate) {
		r.leastRate = p.UsableRate
	}
}
