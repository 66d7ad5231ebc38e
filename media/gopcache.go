package media

import (
	"maps"
	"slices"
	"time"
)

const (
	// A larger group of pictures is not kept: a viewer would take too long to catch up with it.
	maxCacheSize = 8 << 20
	// maxTableSize holds the 256 sections that a table can have.
	maxTableSize = 256 << 10
)

// A GOPCache keeps a stream from its last key frame on, up to 8 MiB, for [Sender.Join].
// The zero value is empty. It is not safe for concurrent use.
type GOPCache struct {
	chunks []Chunk
	size   int
	// tables are the packets of the latest PAT and PMTs, since a key frame need not come with them.
	tables    map[uint16]*Chunk
	tableSize int
}

// Add takes the next chunk of the stream, and keeps a copy.
func (g *GOPCache) Add(c Chunk) {
	key := c.Picture && c.KeyFrame
	if key {
		g.chunks, g.size = nil, 0
		if !c.startsWithPAT() && len(g.tables) > 0 {
			g.chunks = []Chunk{g.tablesBefore(c)}
		}
	}
	if key || len(g.chunks) > 0 {
		c.Data = slices.Clone(c.Data)
		g.chunks, g.size = append(g.chunks, c), g.size+len(c.Data)
	}
	if g.size > maxCacheSize {
		g.chunks, g.size = nil, 0
	}
	for p, r := range c.packets {
		if r.table {
			g.addTable(p, r)
		}
	}
}

func (g *GOPCache) addTable(p packet, r role) {
	if g.tables == nil || g.tableSize > maxTableSize {
		g.tables, g.tableSize = map[uint16]*Chunk{}, 0
	}
	table := g.tables[p.pid()]
	if p.startsUnit() {
		if table != nil {
			g.tableSize -= len(table.Data)
		}
		table = &Chunk{}
		g.tables[p.pid()] = table
	}
	if table != nil {
		table.add(p, r)
		g.tableSize += PacketSize
	}
}

func (g *GOPCache) tablesBefore(key Chunk) Chunk {
	tables := Chunk{Time: key.Time, number: key.number - 1}
	for _, pid := range slices.Sorted(maps.Keys(g.tables)) {
		for p, r := range g.tables[pid].packets {
			tables.add(p, r)
		}
	}
	return tables
}

func (g *GOPCache) span() time.Duration { return g.chunks[len(g.chunks)-1].Time - g.chunks[0].Time }

// startsWithPAT reports whether that comes before any video.
func (c Chunk) startsWithPAT() bool {
	for p, r := range c.packets {
		if r.video || p.pid() == patPID {
			return !r.video
		}
	}
	return false
}
