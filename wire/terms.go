package wire

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/vrp/vrp/tolerance"
)

// ErrTooManyRanges is returned for terms with more critical ranges than the caller has room for.
var ErrTooManyRanges = errors.New("vrp: too many critical ranges")

// The fields of Terms. Unknown ones from termOptional up are skipped.
const (
	termLimits = iota + 1
	termCritical
	termOrder
	termLifetime
	termGrace
	termParityWait
	termOptional = 0x40
	termOnce     = 0x60
	termAge      = 0x61
)

// Terms is a frame's header: what the receiver must know, beyond the size, to deliver it.
// It travels just before the frame's data and must arrive whole.
type Terms struct {
	Limits tolerance.Limits

	// Sequence numbers an Ordered frame within its channel. No frame below Floor is worth waiting for.
	Ordered         bool
	Sequence, Floor uint64

	// Lifetime is how long after its first fragment the frame is to be dropped. Zero is for ever.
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
}

// Append adds the terms to b. Those of a plain reliable frame are empty.
func (t *Terms) Append(b []byte) []byte {
	var start int
	if l := &t.Limits; l.InARow > 0 {
		b, start = beginBody(b, termLimits)
		for _, n := range [...]int{l.PerFrame, l.PerWindow, l.Window, l.InARow} {
			b = appendInt(b, n)
		}
		b = endBody(b, start)
	}
	if critical := t.Limits.Critical; len(critical) > 0 {
		b, start = beginBody(b, termCritical)
		edge := 0
		for _, r := range critical {
			b = appendInt(appendInt(b, r.Start-edge), r.Len())
			edge = r.End
		}
		b = endBody(b, start)
	}
	if t.Ordered {
		b, start = beginBody(b, termOrder)
		b = endBody(binary.AppendUvarint(binary.AppendUvarint(b, t.Sequence), t.Sequence-t.Floor), start)
	}
	for i, d := range [...]time.Duration{t.Lifetime, t.Grace, t.ParityWait} {
		if d >= time.Microsecond {
			b, start = beginBody(b, termLifetime+byte(i))
			b = endBody(appendMicros(b, d), start)
		}
	}
	if t.Once {
		b = append(b, termOnce, 0)
	}
	if t.Age >= time.Microsecond {
		b, start = beginBody(b, termAge)
		b = endBody(appendMicros(b, t.Age), start)
	}
	return b
}

// Parse reads the terms of a frame of size bytes. Up to maxCritical ranges are appended to
// t.Limits.Critical[:0], so it allocates only where that lacks the capacity.
func (t *Terms) Parse(b []byte, size, maxCritical int) error {
	*t = Terms{Limits: tolerance.Limits{Critical: t.Limits.Critical[:0]}}
	l := &t.Limits
	edge := 0
	for r := (reader{rest: b}); len(r.rest) > 0; {
		field := r.byte()
		body := r.body()
		switch field {
		case termLimits:
			l.PerFrame, l.PerWindow, l.Window, l.InARow = body.int(size), body.int(size), body.int(size), body.int(size)
			body.require(l.InARow > 0)
		case termOrder:
			t.Ordered, t.Sequence = true, body.varint(maxCounter)
			t.Floor = t.Sequence - body.varint(t.Sequence)
		case termLifetime:
			t.Lifetime = body.micros()
		case termGrace:
			t.Grace = body.micros()
		case termParityWait:
			t.ParityWait = body.micros()
		case termOnce:
			t.Once = true
		case termAge:
			t.Age = body.micros()
		case termCritical:
			for len(body.rest) > 0 {
				if len(l.Critical) >= maxCritical {
					return ErrTooManyRanges
				}
				start := edge + body.int(size-edge)
				edge = start + body.int(size-start)
				body.require(edge > start)
				l.Critical = append(l.Critical, tolerance.Range{Start: start, End: edge})
			}
		default:
			body.require(field >= termOptional)
		}
		if body.failed {
			return ErrMalformed
		}
	}
	return nil
}
