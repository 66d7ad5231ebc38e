package wire

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/vrp/vrp/tolerance"
)

// ErrTooManyRanges is returned for terms with more critical ranges than the caller has room for.
var ErrTooManyRanges = errors.New("vrp: too many critical ranges")

// The tags of the fields of Terms, in the order that they must come.
const (
	termLimits = iota + 1
	termCritical
	termOrder
	termLifetime
	termGrace
	termParityWait
	termAge
	termOnce
	termLatest
	termUnit
	termStart
)

// Terms is a frame's header: what the receiver must know, beyond the size, to deliver it.
// It travels just before the frame's data and must arrive whole.
type Terms struct {
	Limits tolerance.Limits

	// Sequence numbers an Ordered frame within its channel. No frame below Floor is worth waiting for.
	Ordered         bool
	Sequence, Floor uint64

	// Lifetime is how long after its start the frame is to be dropped. Zero is for ever.
	Lifetime time.Duration
	// Grace is how long after the frame's end the sender goes on filling tolerable holes unasked.
	Grace time.Duration
	// ParityWait, if not zero, says that parity follows the data, and how long a silence means that
	// no more will.
	ParityWait time.Duration

	// Once says that the frame will not be repaired, and that no receipt is wanted.
	Once bool
	// Age is how long the frame waited at its sender before it started.
	Age time.Duration
	// Latest says that a later such frame of the channel makes this one obsolete.
	Latest bool
	// Start, if HasStart is set, is when the frame started. It is on the receiver's clock, like Ack.ArrivedAt.
	Start    uint32
	HasStart bool
}

// Append adds the terms to b. Those of a plain reliable frame are empty.
func (t *Terms) Append(b []byte) []byte {
	if l := &t.Limits; l.InARow > 0 {
		b = append(b, termLimits)
		for _, n := range [...]int{l.PerFrame, l.PerWindow, l.Window, l.InARow} {
			b = appendInt(b, n)
		}
	}
	if critical := t.Limits.Critical; len(critical) > 0 {
		b = appendInt(append(b, termCritical), len(critical))
		edge := 0
		for _, r := range critical {
			b = appendInt(appendInt(b, r.Start-edge), r.Len())
			edge = r.End
		}
	}
	if t.Ordered {
		b = binary.AppendUvarint(binary.AppendUvarint(append(b, termOrder), t.Sequence), t.Sequence-t.Floor)
	}
	for i, d := range [...]time.Duration{t.Lifetime, t.Grace, t.ParityWait, t.Age} {
		if d >= time.Microsecond {
			b = appendMicros(append(b, termLifetime+byte(i)), d)
		}
	}
	if t.Once {
		b = append(b, termOnce)
	}
	if t.Latest {
		b = append(b, termLatest)
	}
	if t.Limits.Unit > 1 {
		b = appendInt(append(b, termUnit), t.Limits.Unit)
	}
	if t.HasStart {
		b = binary.BigEndian.AppendUint32(append(b, termStart), t.Start)
	}
	return b
}

// Parse reads the terms of a frame of size bytes. Up to maxCritical ranges are appended to
// t.Limits.Critical[:0], so it allocates only where that lacks the capacity.
func (t *Terms) Parse(b []byte, size, maxCritical int) error {
	*t = Terms{Limits: tolerance.Limits{Critical: t.Limits.Critical[:0]}}
	l, r := &t.Limits, reader{rest: b}
	for last := byte(0); len(r.rest) > 0; {
		tag := r.byte()
		r.require(tag > last && tag <= termStart)
		last = tag
		switch tag {
		case termLimits:
			l.PerFrame, l.PerWindow, l.Window, l.InARow = r.int(size), r.int(size), r.int(size), r.int(size)
			r.require(l.InARow > 0)
		case termCritical:
			count := r.int(len(r.rest))
			if count > maxCritical {
				return ErrTooManyRanges
			}
			for edge := 0; count > 0 && !r.failed; count-- {
				start := edge + r.int(size-edge)
				edge = start + r.int(size-start)
				r.require(edge > start)
				l.Critical = append(l.Critical, tolerance.Range{Start: start, End: edge})
			}
		case termOrder:
			t.Ordered, t.Sequence = true, r.varint(maxCounter)
			t.Floor = t.Sequence - r.varint(t.Sequence)
		case termLifetime:
			t.Lifetime = r.micros()
		case termGrace:
			t.Grace = r.micros()
		case termParityWait:
			t.ParityWait = r.micros()
		case termAge:
			t.Age = r.micros()
		case termOnce:
			t.Once = true
		case termLatest:
			t.Latest = true
		case termUnit:
			l.Unit = r.int(size)
			r.require(l.Unit > 1)
		case termStart:
			t.Start, t.HasStart = r.uint32(), true
		}
	}
	return r.err()
}
