package media

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/vrp/vrp"
)

const (
	trailerSize = 18
	trailerMark = 0x56
)

// The flags of a trailer.
const (
	hasBaseFlag = 1 << iota // the chunk has a base layer: packets other than video and padding, and one for each PCR
	copyFlag                // this is an unordered frame with only the base layer, and its chunk's trailer
	thinnedFlag             // pictures that no other refers to were left out just before this one
	urgentFlag              // this copy has no original, and is not to wait
)

// A trailer follows the packets of each frame from a Sender. It is shorter than a packet, so
// AppendIntact drops it.
type trailer struct {
	flags byte
	// base counts the earlier chunks that had a base layer, from a random start.
	base    uint32
	picture uint32 // Chunk.number
	// sentAt is when the chunk was posted, in milliseconds of the sender's clock.
	sentAt uint32
	// patience is how much later than on an empty path the chunk may come, before a copy takes its place.
	patience time.Duration
	// latency is the frame's, and so how long a repair is worth waiting for.
	latency time.Duration
}

func (t trailer) append(data []byte) []byte {
	data = append(data, trailerMark, t.flags)
	data = binary.BigEndian.AppendUint32(data, t.base)
	data = binary.BigEndian.AppendUint32(data, t.picture)
	data = binary.BigEndian.AppendUint32(data, t.sentAt)
	for _, span := range []time.Duration{t.patience, t.latency} {
		data = binary.BigEndian.AppendUint16(data, uint16(min(span.Milliseconds(), math.MaxUint16)))
	}
	return data
}

func trailerOf(m *vrp.Message) (t trailer, ok bool) {
	start := len(m.Data) - len(m.Data)%PacketSize
	b := m.Data[start:]
	if len(b) != trailerSize || b[0] != trailerMark || len(m.Holes) > 0 && m.Holes[len(m.Holes)-1].End > start {
		return t, false
	}
	return trailer{
		flags: b[1], base: binary.BigEndian.Uint32(b[2:]), picture: binary.BigEndian.Uint32(b[6:]),
		sentAt: binary.BigEndian.Uint32(b[10:]), patience: time.Duration(binary.BigEndian.Uint16(b[14:])) * time.Millisecond,
		latency: time.Duration(binary.BigEndian.Uint16(b[16:])) * time.Millisecond,
	}, true
}
