// Package media carries MPEG transport streams (MPEG-TS) in vrp frames.
//
// A [Reader] cuts the stream into a [Chunk] for each picture. A file is read as fast as it is asked for,
// so pace it by Chunk.Time. A [Sender] posts the chunks, sheds pictures that the path cannot carry, and
// tells the encoder what to do. At the far end a [Receiver] or a [Writer] makes a stream of the messages
// again, and a [Playout] gives it a fixed delay and an even pace.
//
// Only the slices of H.264 and H.265 pictures that are not key frames may be lost, and padding.
// Everything else is critical: tables, PES headers, audio, parameter sets, key frames, clock
// references, scrambled pictures, other codecs, and any stream whose program map has not been seen yet.
package media

import (
	"time"

	"github.com/vrp/vrp"
)

// PacketSize is the size of a transport stream packet.
const PacketSize = 188

// A Chunk is a run of whole packets in which at most one picture starts. Usually it is that
// picture, with the tables before it and the audio after it.
type Chunk struct {
	Data []byte
	// Picture says that a picture starts in this chunk, and KeyFrame that a decoder can start from it.
	Picture, KeyFrame bool
	// Time is when the chunk is due by the stream's own clock. It starts at zero and never goes
	// back: where the stream's timestamps jump, it stands still.
	Time time.Duration

	roles      []role // of each packet
	picturePID uint16
	disposable bool // no other picture refers to this one
	// number counts the stream's pictures up to here, from a random start. It shows a receiver how many it missed.
	number uint32
}

// A role says what a packet is to its chunk.
type role struct {
	video, padding, table bool
	expendable            bool
}

// packets yields the whole packets of c.
func (c Chunk) packets(yield func(packet, role) bool) {
	for start := 0; start+PacketSize <= len(c.Data); start += PacketSize {
		if !yield(c.Data[start:start+PacketSize], c.role(start)) {
			return
		}
	}
}

// rewritten returns a copy in which each packet is what edit returns for it, which may be none.
func (c Chunk) rewritten(edit func(packet, role) packet) Chunk {
	result := c
	result.Data, result.roles = nil, nil
	for p, r := range c.packets {
		if edited := edit(p, r); edited != nil {
			r.video = r.video && edited.hasPayload()
			result.add(edited, r)
		}
	}
	return result
}

// only returns a copy with the packets whose role is wanted.
func (c Chunk) only(wanted func(role) bool) Chunk {
	return c.rewritten(func(p packet, r role) packet {
		if wanted(r) {
			return p
		}
		return nil
	})
}

func (c *Chunk) add(p packet, r role) { c.Data, c.roles = append(c.Data, p...), append(c.roles, r) }

func (c Chunk) has(wanted func(packet, role) bool) bool {
	for p, r := range c.packets {
		if wanted(p, r) {
			return true
		}
	}
	return false
}

// Frame returns the chunk as an Ordered frame that may lose what t allows, but nothing critical.
// None of it is shed, since a slow path is better spent on fewer pictures that are whole. It replaces t.Critical. The caller adds a Latency and a Lifetime.
func (c Chunk) Frame(t vrp.Tolerance) vrp.Frame {
	t.Critical = nil
	for start := 0; start < len(c.Data); start += PacketSize {
		end, last := min(start+PacketSize, len(c.Data)), len(t.Critical)-1
		switch {
		case c.role(start).expendable:
		case last >= 0 && t.Critical[last].End == start:
			t.Critical[last].End = end
		default:
			t.Critical = append(t.Critical, vrp.Range{Start: start, End: end})
		}
	}
	return vrp.Frame{Data: c.Data, Tolerance: t, Ordered: true, NoShed: true}
}

// role takes data that no Cutter has seen to be critical.
func (c Chunk) role(offset int) role {
	if i := offset / PacketSize; i < len(c.roles) {
		return c.roles[i]
	}
	return role{}
}

// AppendIntact appends to dst the packets of a received chunk that no hole touches. A decoder
// notices a missing packet by its counter, whereas it would take a hole's zeros for data.
func AppendIntact(dst []byte, m *vrp.Message) []byte {
	start := 0
	for _, hole := range m.Holes {
		if end := hole.Start - hole.Start%PacketSize; end > start {
			dst = append(dst, m.Data[start:end]...)
		}
		start = (hole.End + PacketSize - 1) / PacketSize * PacketSize
	}
	if end := len(m.Data) - len(m.Data)%PacketSize; end > start {
		dst = append(dst, m.Data[start:end]...)
	}
	return dst
}
