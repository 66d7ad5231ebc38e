package wire

import (
	"encoding/binary"

	"github.com/vrp/vrp/tolerance"
)

// A Control record is a statement about one frame. It is sent until it is acknowledged,
// and taking it twice or out of order does no harm. Its Kind says which fields are on the wire.
type Control struct {
	Kind  Kind
	Frame uint64
	Range tolerance.Range
	// Lost counts the bytes in holes, and Recovered those that arrived only by repair.
	Lost, Recovered int
	// More, in a Delivered, says that the same holds for so many frames after Frame.
	More uint8
	// Waited, in a Go, says that room was not to be had at once.
	Waited  bool
	Reason  Reason
	Limit   uint64
	Channel uint16
}

// Append adds the record to b.
func (n *Control) Append(b []byte) []byte {
	b, start := beginBody(b, byte(n.Kind))
	b = binary.AppendUvarint(b, n.Frame)
	switch n.Kind {
	case KindRequest, KindHole:
		b = appendInt(appendInt(b, n.Range.Start), n.Range.Len())
	case KindDelivered:
		b = append(appendInt(appendInt(b, n.Lost), n.Recovered), n.More)
	case KindFloor:
		b = appendInt(b, int(n.Channel))
	case KindGo:
		b = append(b, flag(n.Waited, 1))
	case KindRefuse:
		b = binary.AppendUvarint(append(b, byte(n.Reason)), min(n.Limit, maxCounter))
	}
	return endBody(b, start)
}

func (n *Control) parse(r *reader, kind Kind) {
	*n = Control{Kind: kind, Frame: r.varint(maxCounter)}
	switch kind {
	case KindRequest, KindHole:
		n.Range.Start = r.int(MaxFrameSize)
		n.Range.End = n.Range.Start + r.int(MaxFrameSize-n.Range.Start)
	case KindDelivered:
		n.Lost, n.Recovered, n.More = r.int(MaxFrameSize), r.int(MaxFrameSize), r.byte()
	case KindFloor:
		n.Channel = uint16(r.varint(1<<16 - 1))
	case KindGo:
		n.Waited = r.byte()&1 != 0
	case KindRefuse:
		n.Reason, n.Limit = Reason(r.byte()), r.varint(maxCounter)
	case KindWait, KindCancel:
	default:
		r.require(false)
	}
}
