package wire

import (
	"encoding/binary"
	"math/bits"
	"time"
)

const (
	// maxCounter bounds packet and frame numbers, so that arithmetic on them cannot overflow.
	maxCounter = 1 << 62
	// maxMicros bounds durations to about 35 years, for the same reason.
	maxMicros = 1 << 50
)

// reader takes fields off the front of a slice. After a failure every field reads as zero,
// so a parser checks once, at its end.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) require(ok bool) {
	if !ok {
		r.rest, r.failed = nil, true
	}
}

func (r *reader) err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// end is err for a parser that must have read everything.
func (r *reader) end() error {
	r.require(len(r.rest) == 0)
	return r.err()
}

func (r *reader) bytes(n int) []byte {
	r.require(n <= len(r.rest))
	if r.failed {
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) byte() byte {
	if field := r.bytes(1); field != nil {
		return field[0]
	}
	return 0
}

func (r *reader) byteUpTo(most byte) byte {
	b := r.byte()
	r.require(b <= most)
	return b
}

func (r *reader) bool() bool { return r.byteUpTo(1) == 1 }

func (r *reader) uint32() uint32 {
	if field := r.bytes(4); field != nil {
		return binary.BigEndian.Uint32(field)
	}
	return 0
}

func (r *reader) uint64() uint64 {
	if field := r.bytes(8); field != nil {
		return binary.BigEndian.Uint64(field)
	}
	return 0
}

func (r *reader) varint(most uint64) uint64 {
	if b := r.rest; len(b) > 0 && b[0] < 0x80 && uint64(b[0]) <= most { // as most fields are
		r.rest = b[1:]
		return uint64(b[0])
	}
	value, n := binary.Uvarint(r.rest)
	r.require(n > 0 && value <= most)
	if r.failed {
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

func (r *reader) int(most int) int { return int(r.varint(uint64(most))) }

func (r *reader) micros() time.Duration {
	return time.Duration(r.varint(maxMicros)) * time.Microsecond
}

func appendInt(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendMicros(b []byte, d time.Duration) []byte {
	return binary.AppendUvarint(b, uint64(min(max(d/time.Microsecond, 0), maxMicros)))
}

func varintSize(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }
