package media

import (
	"math/rand/v2"
	"slices"
)

// maxChunkSize bounds the memory that a stream with no pictures and no clock can take.
const maxChunkSize = 1 << 20

// A Cutter cuts a stream into chunks. It is for input that is handed over; a [Reader] adds the
// reading and the timing. The zero value is ready. It is not safe for concurrent use.
type Cutter struct {
	aligner  aligner
	tables   tables
	clock    clock
	pictures map[uint16]*picture // the current one of each video stream

	open Chunk
	// trailingTables counts the packets at the end of open that belong with the next picture.
	trailingTables int
	midPicture     bool
	number         uint32 // of the latest picture
}

// Cut takes the next bytes of the stream, which may end anywhere, and returns the chunks that they
// complete. It skips what is not MPEG-TS, and keeps no reference to data. Packets of 192 and 204 bytes come out as 188.
func (c *Cutter) Cut(data []byte) []Chunk {
	c.aligner.add(data)
	return c.drain(false)
}

// Flush returns all the whole packets that are held, without waiting for the next picture to begin.
// Call it when the input pauses or ends. The stream may go on afterwards, even within a picture.
func (c *Cutter) Flush() []Chunk {
	return c.cut(c.drain(true), 0)
}

// Skipped counts the bytes so far that were not MPEG-TS.
func (c *Cutter) Skipped() int64 { return c.aligner.skipped }

func (c *Cutter) drain(paused bool) (done []Chunk) {
	for p := c.aligner.next(paused); p != nil; p = c.aligner.next(paused) {
		starts := c.startsPicture(p)
		// Without pictures, the clock's ticks divide the stream.
		if ticked := c.clock.read(p); starts || ticked && !c.clock.byPictures {
			done = c.cut(done, c.trailingTables)
		} else if len(c.open.Data)+PacketSize > maxChunkSize {
			done = c.cut(done, 0)
		}
		c.add(p, starts)
	}
	return done
}

// whole makes one chunk of packets that were one at the sender.
func (c *Cutter) whole(data []byte) Chunk {
	c.open.Data, c.open.roles = slices.Grow(c.open.Data, len(data)), slices.Grow(c.open.roles, len(data)/PacketSize)
	for p := range (Chunk{Data: data}).packets {
		if p.plausible() {
			c.clock.read(p)
			c.add(p, c.startsPicture(p))
		}
	}
	if done := c.cut(nil, 0); len(done) > 0 {
		return done[0]
	}
	return Chunk{}
}

func (c *Cutter) startsPicture(p packet) bool {
	return p.startsVideo() || p.startsUnit() && c.tables.codecs[p.pid()].parsed()
}

// cut appends the open chunk to done, less its last keep packets.
func (c *Cutter) cut(done []Chunk, keep int) []Chunk {
	chunk, packets := c.open, len(c.open.roles)-keep
	if packets == 0 {
		return done
	}
	size := packets * PacketSize
	c.open = Chunk{Data: slices.Clone(chunk.Data[size:]), roles: slices.Clone(chunk.roles[packets:])}
	c.trailingTables = keep
	chunk.Data, chunk.roles, chunk.number = chunk.Data[:size], chunk.roles[:packets], c.number
	return append(done, chunk)
}

func (c *Cutter) add(p packet, startsPicture bool) {
	pid := p.pid()
	if c.pictures == nil {
		c.pictures, c.number = map[uint16]*picture{}, rand.Uint32()
	}
	if startsPicture {
		c.open.Picture, c.open.picturePID = true, pid
		c.number++
	}
	if c.tables.carries(pid) {
		c.tables.read(p)
	}
	role := c.follow(p, startsPicture)
	role.table = c.tables.carries(pid)
	if _, listed := c.tables.codecs[pid]; role.table || pid < firstFreePID && !listed && !role.video {
		c.trailingTables++
	} else {
		c.trailingTables, c.open.Time = 0, c.clock.now()
	}
	if len(c.open.Data) == 0 {
		c.open.Time = c.clock.now()
	}
	c.open.add(p, role)
}

// follow keeps track of the picture that p belongs to, if any.
func (c *Cutter) follow(p packet, startsPicture bool) role {
	pid := p.pid()
	codec := c.tables.codecs[pid]
	switch {
	case pid == nullPID:
		return role{padding: true, expendable: true}
	case startsPicture:
		c.pictures[pid] = startPicture(p, c.pictures[pid])
	case p.startsUnit(): // whatever the PID carried before a restart, this is not video
		delete(c.pictures, pid)
	case codec.parsed() && c.pictures[pid] == nil:
		c.pictures[pid] = &picture{}
	}
	current := c.pictures[pid]
	if current != nil && !startsPicture && p.randomAccess() {
		current.keyFollows = true
	}
	if current == nil || !p.hasPayload() {
		return role{}
	}
	expendable := codec.parsed() && current.read(codec, p) && !p.signals()
	if c.open.Picture && c.open.picturePID == pid {
		c.open.KeyFrame, c.open.disposable = current.key, current.disposable()
	}
	c.midPicture = !p.padded()
	return role{video: true, expendable: expendable}
}
