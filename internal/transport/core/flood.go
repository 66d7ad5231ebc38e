package core

import "time"

const (
	// An endpoint is flooded when most of what it reads is junk, and there are floodJunk such packets in floodSpan.
	floodJunk, floodSpan = 200, 100 * time.Millisecond
	// floodMemory covers the losses that its peers have yet to hear of.
	floodMemory = time.Second
)

// A floodGauge notices junk that may be crowding honest packets out of the socket.
type floodGauge struct {
	from           time.Duration
	packets, since int64 // all since from, and the total rejected before it
}

// add takes a batch, after which so many packets have been rejected in all. It reports whether there is a flood.
func (g *floodGauge) add(now time.Duration, packets int, rejected int64) bool {
	g.packets += int64(packets)
	junk := rejected - g.since
	flooded := junk >= floodJunk && 2*junk > g.packets
	if flooded || now-g.from >= floodSpan {
		*g = floodGauge{from: now, since: rejected}
	}
	return flooded
}
