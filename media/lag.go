package media

import "time"

// longestCatchUp bounds the extra time for the chunks that a new viewer gets at once. One that is
// more than longestLag behind when a key frame comes starts again from that.
const longestCatchUp, longestLag = 10 * time.Second, 2 * time.Second

// A lag is how far a viewer may be behind because it started from a cache. That is no sign of a slow path.
// It only shrinks, as the viewer catches up, so a path that falls further behind is shed like any other.
type lag struct {
	allowed  time.Duration
	joinedAt time.Time
}

// discount returns what the lag does not explain of a load.
func (g *lag) discount(l load) load {
	g.allowed = min(g.allowed, max(l.late, l.wait))
	l.late, l.wait = max(l.late-g.allowed, 0), max(l.wait-g.allowed, 0)
	return l
}

// tooLong gives a fast path the time to show it.
func (g *lag) tooLong(now time.Time, key Chunk, f flight) bool {
	return g.allowed > longestLag && now.Sub(g.joinedAt) > warmUp && len(f.chunks) > 0 && key.Time-f.chunks[0].chunk.Time > longestLag
}
