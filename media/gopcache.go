package media

import (
	"slices"
	"time"
)

// A larger group of pictures is not kept: a viewer would take too long to catch up with it.
const maxCacheSize = 8 << 20

// A GOPCache keeps a stream from the last key frame of each of its programs on, up to 8 MiB, for [Sender.Join].
// The zero value is empty. It is not safe for concurrent use.
type GOPCache struct {
	chunks []Chunk
	size   int
	starts []groupStart // in order; the first is at chunks[0]
	tables TableCache
}

// A groupStart is the last key frame of one video stream.
type groupStart struct {
	pid    uint16
	index  int
	tables Chunk
}

// Add takes the next chunk of the stream, and keeps a copy.
func (g *GOPCache) Add(c Chunk) {
	if c.Picture && c.KeyFrame {
		g.starts = slices.DeleteFunc(g.starts, func(s groupStart) bool {
			return s.pid == c.picturePID || c.Time-g.chunks[s.index].Time > longestCatchUp // its program may have ended
		})
		g.starts = append(g.starts, groupStart{c.picturePID, len(g.chunks), g.tables.Before(c)})
	}
	g.tables.Add(c)
	if len(g.starts) == 0 {
		return
	}
	c.Data = slices.Clone(c.Data)
	g.chunks, g.size = append(g.chunks, c), g.size+len(c.Data)
	g.trim()
	for g.size > maxCacheSize {
		g.starts = g.starts[1:]
		g.trim()
	}
}

// trim drops what comes before the first start.
func (g *GOPCache) trim() {
	first := len(g.chunks)
	if len(g.starts) > 0 {
		first = g.starts[0].index
	}
	for _, c := range g.chunks[:first] {
		g.size -= len(c.Data)
	}
	g.chunks = slices.Delete(g.chunks, 0, first)
	for i := range g.starts {
		g.starts[i].index -= first
	}
}

func (g *GOPCache) span() time.Duration { return g.chunks[len(g.chunks)-1].Time - g.chunks[0].Time }
