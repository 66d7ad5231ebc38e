package wire

import (
	"encoding/binary"
	"math"
	"time"
)

const (
	// MaxAckRanges is the most ACK ranges in one Ack.
	MaxAckRanges = 48
	// PairEvery spaces the packet pairs: a packet whose number is 1 more than a multiple of it
	// closes a pair with the one before.
	PairEvery = 16
)

// An AckRange is the packet numbers from Start up to, and not including, End.
type AckRange struct {
	Start, End uint64
}

// An Ack lists packets that really arrived. A forgiven loss is never in it, so the rate
// controller sees the path as it is.
type Ack struct {
	// Ranges has from 1 to MaxAckRanges ACK ranges, newest first, which do not touch.
	Ranges []AckRange
	// Delay is how long the newest packet waited for this Ack.
	Delay time.Duration
	// ArrivedAt is when it arrived, in microseconds on the receiver's own clock, which wraps.
	ArrivedAt uint32
	// Reordering is how long the receiver waits for a packet that was overtaken.
	Reordering time.Duration
	// PairGap is the time between the packets of the newest pair since the last Ack, or zero.
	PairGap time.Duration
	ECN     ECNCounts
	// FloodLoss is the share of packets, in 256ths, that the receiver's socket is dropping because junk crowds it.
	FloodLoss uint8
}

// ECNCounts says how many of a path's packets have arrived as ECT(0), and how many as CE. Both wrap.
type ECNCounts struct {
	ECT, CE uint32
}

// Append adds the record to b.
func (a *Ack) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(appendMicros(append(b, byte(KindAck)), a.Delay), a.ArrivedAt)
	b = appendMicros(appendMicros(b, a.Reordering), a.PairGap)
	b = append(binary.AppendUvarint(binary.AppendUvarint(b, uint64(a.ECN.ECT)), uint64(a.ECN.CE)), a.FloodLoss)
	b = binary.AppendUvarint(appendInt(b, len(a.Ranges)), a.Ranges[0].End)
	for i, acked := range a.Ranges {
		if i > 0 {
			b = binary.AppendUvarint(b, a.Ranges[i-1].Start-acked.End)
		}
		b = binary.AppendUvarint(b, acked.End-acked.Start)
	}
	return b
}

func (a *Ack) parse(r *reader, ranges []AckRange) {
	*a = Ack{Delay: r.micros(), ArrivedAt: r.uint32(), Reordering: r.micros(), PairGap: r.micros()}
	a.ECN, a.FloodLoss = ECNCounts{uint32(r.varint(math.MaxUint32)), uint32(r.varint(math.MaxUint32))}, r.byte()
	count, edge := r.int(MaxAckRanges), r.varint(maxCounter)
	r.require(count > 0)
	below := func() uint64 {
		step := r.varint(edge)
		r.require(step > 0)
		return edge - step
	}
	for i := range count {
		if i > 0 {
			edge = below()
		}
		end := edge
		edge = below()
		ranges = append(ranges, AckRange{edge, end})
	}
	a.Ranges = ranges
}
