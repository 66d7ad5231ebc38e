package media

import (
	"maps"
	"slices"
)

// maxTableSize holds the 256 sections that a table can have.
const maxTableSize = 256 << 10

// A TableCache keeps a stream's latest PAT and PMTs, since a key frame need not come with them.
// The zero value is empty. It is not safe for concurrent use.
type TableCache struct {
	tables map[uint16]*Chunk
	size   int
}

// Add takes the next chunk of the stream.
func (t *TableCache) Add(c Chunk) {
	for p, r := range c.packets {
		if r.table {
			t.add(p, r)
		}
	}
}

func (t *TableCache) add(p packet, r role) {
	if t.tables == nil || t.size > maxTableSize {
		t.tables, t.size = map[uint16]*Chunk{}, 0
	}
	table := t.tables[p.pid()]
	if p.startsUnit() {
		if table != nil {
			t.size -= len(table.Data)
		}
		table = &Chunk{}
		t.tables[p.pid()] = table
	}
	if table != nil {
		table.add(p, r)
		t.size += PacketSize
	}
}

// Before returns what a player needs before it can start at c, which is yet to be added. That is no data if c begins with tables.
func (t *TableCache) Before(c Chunk) Chunk {
	tables := Chunk{Time: c.Time, number: c.number - 1}
	if c.startsWithPAT() {
		return tables
	}
	for _, pid := range slices.Sorted(maps.Keys(t.tables)) {
		for p, r := range t.tables[pid].packets {
			tables.add(p, r)
		}
	}
	return tables
}

// startsWithPAT reports whether that comes before any video.
func (c Chunk) startsWithPAT() bool {
	for p, r := range c.packets {
		if r.video || p.pid() == patPID {
			return !r.video
		}
	}
	return false
}
