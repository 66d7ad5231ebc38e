// Package wire encodes and parses vrp's packets, as docs/protocol.md specifies them.
//
// A packet is a [Header] followed by records. Parsing allocates nothing: byte slices in the
// result point into the packet.
package wire

import (
	"encoding/binary"
	"errors"
	"time"
)

// Version is the version of the format that this package speaks.
const Version = 1

// Errors from parsing.
var (
	ErrMalformed = errors.New("vrp: malformed packet")
	ErrVersion   = errors.New("vrp: packet of another version")
)

// magic follows the first byte of each packet that can create state, to keep stray traffic out.
const magic = "vrp"

// Type says what a packet's header holds.
type Type uint8

// The packet types.
const (
	// TypeData is the packet of an established session. It holds Destination and Number.
	TypeData Type = iota
	// TypeOpen is sent until the initiator hears from its peer. It holds Source, Number and Age.
	TypeOpen
	// TypeAccept is sent until the responder sees its own connection ID used.
	// It holds Destination, Source and Number.
	TypeAccept
	// TypeReset answers a packet for which there is no session.
	// It holds Destination, which repeats the connection ID in that packet, Reason, Age and Limit,
	// and no records.
	TypeReset
	// TypeHello opens a keyed session. It holds Source, and a Noise message in place of records.
	TypeHello
	// TypeWelcome answers it. It holds Destination, and a Noise message in place of records.
	TypeWelcome
	// TypeSealed is TypeData with its records encrypted. It also holds Phase.
	TypeSealed
)

// DataHeaderSize is the size of a TypeData or TypeSealed header whose Path and Rank are zero. Any other has one byte more.
const DataHeaderSize = 13

// withPath marks a Data or Sealed header that ends in one more byte, which holds Path and Rank.
const withPath = 0x08

// A Reason says why a session or a frame was turned away.
type Reason uint8

// The reasons. A receiver may meet others from later versions.
const (
	ReasonUnknownSession Reason = iota
	ReasonVersion
	ReasonClosing
	ReasonMalformed
	ReasonPeers
	ReasonFrameSize
	ReasonFrames
	ReasonCriticalRanges
	ReasonMemory
	ReasonPeerMemory
	ReasonWrongKey  // the responder has another key
	ReasonKeyNeeded // it has one and the initiator has none
	ReasonNoKey     // it has none and the initiator has one
	ReasonExpired
	ReasonChannel
	ReasonUntrusted // the responder does not trust the identity in the Hello
	ReasonCookie    // it is busy, and wants the Hello again with Limit as its cookie
)

// A Header starts every packet. Its [Type] says which fields are on the wire.
type Header struct {
	Type Type
	// Destination and Source are the random connection IDs that the two sides chose for the session.
	// A packet whose Source is on the wire and zero is malformed.
	Destination, Source uint64
	// Number is the low 32 bits of the packet's number; see [ExpandNumber].
	Number uint32
	// Phase changes each time the sender moves to its next key.
	Phase bool
	// Path, below 16, names one of the session's paths, each of which numbers its packets apart.
	// Rank, below 4, is how unwilling the sender is to use it. Both need the multipath extension.
	Path, Rank uint8
	// Age, in an Open, is how long ago the session first sent bytes of a frame.
	// In a Reset it is how far back the sender would remember having delivered any.
	Age    time.Duration
	Reason Reason
	// Limit is the value of the limit that Reason names, if any.
	Limit uint64
}

// Append adds the header to b.
func (h *Header) Append(b []byte) []byte {
	hasPath := h.Path|h.Rank != 0 && (h.Type == TypeData || h.Type == TypeSealed)
	b = append(b, Version<<4|byte(h.Type)|flag(h.Type == TypeSealed && h.Phase, 1)|flag(hasPath, withPath))
	switch h.Type {
	case TypeHello:
		b = binary.BigEndian.AppendUint64(append(b, magic...), h.Source)
	case TypeWelcome:
		b = binary.BigEndian.AppendUint64(b, h.Destination)
	case TypeData, TypeSealed:
		b = binary.BigEndian.AppendUint64(b, h.Destination)
		b = binary.BigEndian.AppendUint32(b, h.Number)
		if hasPath {
			b = append(b, h.Rank&3<<4|h.Path&15)
		}
	case TypeOpen:
		b = binary.BigEndian.AppendUint64(append(b, magic...), h.Source)
		b = binary.BigEndian.AppendUint32(b, h.Number)
		b = appendMicros(b, h.Age)
	case TypeAccept:
		b = binary.BigEndian.AppendUint64(b, h.Destination)
		b = binary.BigEndian.AppendUint64(b, h.Source)
		b = binary.BigEndian.AppendUint32(b, h.Number)
	case TypeReset:
		b = binary.BigEndian.AppendUint64(b, h.Destination)
		b = binary.AppendUvarint(appendMicros(append(b, byte(h.Reason)), h.Age), min(h.Limit, maxCounter))
	}
	return b
}

// Parse reads a header from the front of packet and returns what follows it.
//
// For the opening packet of another version it sets Source and returns [ErrVersion]:
// every version starts those with the same twelve bytes.
func (h *Header) Parse(packet []byte) (records []byte, err error) {
	r := reader{rest: packet}
	first := r.byte()
	*h = Header{Type: Type(first & 0x0f &^ withPath)}
	if h.Type == TypeSealed|1 {
		h.Type, h.Phase = TypeSealed, true
	}
	hasPath := first&withPath != 0
	if hasPath && h.Type != TypeData && h.Type != TypeSealed {
		return nil, ErrMalformed
	}
	opening := h.Type == TypeOpen || h.Type == TypeHello
	if opening {
		r.require(string(r.bytes(len(magic))) == magic)
		h.Source = r.uint64()
	}
	if first>>4 != Version {
		if opening && !r.failed {
			return nil, ErrVersion
		}
		return nil, ErrMalformed
	}
	switch h.Type {
	case TypeHello:
		r.require(h.Source != 0)
	case TypeWelcome:
		h.Destination = r.uint64()
	case TypeData, TypeSealed:
		h.Destination, h.Number = r.uint64(), r.uint32()
		if hasPath {
			path := r.byte()
			h.Path, h.Rank = path&15, path>>4&3
			r.require(path != 0 && path>>6 == 0)
		}
	case TypeOpen:
		h.Number, h.Age = r.uint32(), r.micros()
		r.require(h.Source != 0)
	case TypeAccept:
		h.Destination, h.Source, h.Number = r.uint64(), r.uint64(), r.uint32()
		r.require(h.Source != 0)
	case TypeReset:
		h.Destination, h.Reason, h.Age, h.Limit = r.uint64(), Reason(r.byte()), r.micros(), r.varint(maxCounter)
	default:
		r.require(false)
	}
	return r.rest, r.err()
}

// ExpandNumber returns the packet number that has these low bits and is nearest to expected.
func ExpandNumber(low uint32, expected uint64) uint64 {
	ahead := int64(int32(low - uint32(expected)))
	if ahead < 0 && uint64(-ahead) > expected {
		return uint64(low)
	}
	return expected + uint64(ahead)
}
