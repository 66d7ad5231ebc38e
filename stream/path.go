package stream

import (
	"math"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
)

const (
	// pathRefresh is the most often that the endpoint is asked.
	pathRefresh = 20 * time.Millisecond
	// hostDelay is added to a round trip for the programs at its ends.
	hostDelay = 2 * time.Millisecond
	// lossMemory is how long a path counts as lossy after it has lost a packet.
	lossMemory = time.Minute
	// Writing may be aheadTrips round trips ahead of delivery, which leaves time for several repairs
	// of one frame, and at least leastAhead bytes.
	aheadTrips = 8
	leastAhead = 512 << 10
)

// A path is what a connection knows of the way to its peer.
type path struct {
	endpoint *vrp.Endpoint
	addr     netip.AddrPort // where the peer was last heard from

	askedAt, lostAt time.Time
	lost            int64
	roundTrip       time.Duration
	rate            float64 // of pacing, in bytes a second
}

func (p *path) update(now time.Time) {
	if now.Sub(p.askedAt) < pathRefresh {
		return
	}
	stats, _ := p.endpoint.PeerStats(p.addr)
	p.askedAt = now
	if stats.RTT == 0 { // it has left, or is yet to be measured
		return
	}
	if stats.PacketsLost != p.lost {
		p.lost, p.lostAt = stats.PacketsLost, now
	}
	p.roundTrip, p.rate = stats.RTT, stats.PacingRate/8
}

func (p *path) lossy(now time.Time) bool { return now.Sub(p.lostAt) < lossMemory }

// horizon is the time over which a connection's rates are measured.
func (p *path) horizon() time.Duration { return 4 * (p.roundTrip + hostDelay) }

// ahead returns how far writing should be able to get ahead of delivery.
func (p *path) ahead() uint64 {
	return max(leastAhead, uint64(min(p.rate*p.roundTrip.Seconds()*aheadTrips, maxWindow)))
}

// A meter is an exponentially fading count of bytes. At a steady rate it holds those of one horizon.
type meter struct {
	bytes float64
	at    time.Time
}

func (m *meter) add(now time.Time, bytes int, horizon time.Duration) uint64 {
	m.bytes, m.at = m.bytes*math.Exp(-float64(now.Sub(m.at))/float64(horizon))+float64(bytes), now
	return uint64(m.bytes)
}
