package wire

import (
	"encoding/binary"
	"math"

	"github.com/vrp/vrp/tolerance"
)

// A Control record is a statement about frames. It is sent until it is acknowledged,
// and taking it twice or out of order does no harm. Its Kind says which fields are on the wire.
type Control struct {
	Kind Kind
	// More, in a Delivered, says that the same holds for so many frames after Frame.
	More uint8
	// Waited, in a Go, says that room was not to be had at once.
	Waited  bool
	Reason  Reason
	Channel uint16

	Frame uint64 // in all but a Floor
	Range tolerance.Range
	// Lost counts the bytes in holes, and Recovered those that arrived only by repair.
	Lost, Recovered int
	Limit, Floor    uint64
}

// Append adds the record to b.
func (c *Control) Append(b []byte) []byte {
	b = append(b, byte(c.Kind))
	if c.Kind == KindFloor {
		return binary.AppendUvarint(appendInt(b, int(c.Channel)), c.Floor)
	}
	b = binary.AppendUvarint(b, c.Frame)
	switch c.Kind {
	case KindRequest, KindHole:
		b = appendInt(appendInt(b, c.Range.Start), c.Range.Len())
	case KindDelivered:
		b = append(appendInt(appendInt(b, c.Lost), c.Recovered), c.More)
	case KindGo:
		b = append(b, flag(c.Waited, 1))
	case KindRefuse:
		b = binary.AppendUvarint(append(b, byte(c.Reason)), min(c.Limit, maxCounter))
	}
	return b
}

func (c *Control) parse(r *reader, kind Kind) {
	if kind == KindFloor {
		*c = Control{Kind: kind, Channel: uint16(r.varint(math.MaxUint16)), Floor: r.varint(maxCounter)}
		return
	}
	*c = Control{Kind: kind, Frame: r.varint(maxCounter)}
	switch kind {
	case KindRequest, KindHole:
		c.Range.Start = r.int(MaxFrameSize)
		c.Range.End = c.Range.Start + r.int(MaxFrameSize-c.Range.Start)
	case KindDelivered:
		c.Lost, c.Recovered, c.More = r.int(MaxFrameSize), r.int(MaxFrameSize), r.byte()
	case KindGo:
		c.Waited = r.bool()
	case KindRefuse:
		c.Reason, c.Limit = r.reason(), r.varint(maxCounter)
	}
}
