package path

import (
	"math"
	"time"
)

const (
	// A flood is measured over at least floodReads reads of the socket, within floodSpan.
	floodReads, floodSpan = 100, 200 * time.Millisecond
	// floodMemory covers the losses that senders have yet to hear of.
	floodMemory = time.Second
)

// A FloodGauge measures how much an endpoint's socket drops while most of what it reads is junk.
// Drops alone may be honest senders' doing, and junk alone harms nobody.
type FloodGauge struct {
	from, until          time.Duration
	reads, junk, dropped int
	loss                 float64
}

// Add takes one read of the socket, which dropped so many since the last.
func (g *FloodGauge) Add(now time.Duration, junk bool, dropped int) {
	if now-g.from > floodSpan {
		g.from, g.reads, g.junk, g.dropped = now, 0, 0, 0
	}
	g.reads, g.dropped = g.reads+1, g.dropped+dropped
	if junk {
		g.junk++
	}
	if g.dropped == 0 || g.reads < floodReads || 2*g.junk < g.reads {
		return
	}
	g.loss, g.until = float64(g.dropped)/float64(g.dropped+g.reads), now+floodMemory
}

// Loss returns the share for an Ack, in 256ths.
func (g *FloodGauge) Loss(now time.Duration) uint8 {
	if now >= g.until {
		return 0
	}
	return uint8(min(g.loss*256, math.MaxUint8))
}
