// Package wire encodes and parses vrp's packets, as docs/protocol.md specifies them.
//
// A packet is a [Header] followed by records, or by a message of the handshake. Parsing allocates nothing:
// byte slices in the result point into the packet.
package wire

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
)

// Version is the version of the format that this package speaks. Both ends must have the same.
const Version = 2

// Errors from parsing.
var (
	ErrMalformed = errors.New("vrp: malformed packet")
	ErrVersion   = errors.New("vrp: packet of another version")
)

// magic follows the first byte of a Hello in every version, to keep stray traffic out.
const magic = "vrp"

// Type says what a packet's header holds.
type Type uint8

// The packet types.
const (
	// TypeData carries a session's records, and ends in a tag. It holds Destination, Number, Phase, Path and Rank.
	TypeData Type = 0
	// TypeRetry says that a responder is busy. It holds Destination, and the Cookie to send the Hello with.
	TypeRetry Type = 2
	// TypeReset turns a Hello away, or answers Data for which there is no session.
	// It holds Destination, which repeats the connection ID in that packet, Reason, Security and Limit.
	TypeReset Type = 3
	// TypeHello opens a session. It holds Source, Security and Cookie, and a Noise message follows.
	TypeHello Type = 4
	// TypeWelcome answers it. It holds Destination, and a Noise message follows.
	TypeWelcome Type = 5
	// TypeVersion answers a Hello of another version. It holds Destination and Version, and is the same in every version.
	TypeVersion Type = 0x13
)

// DataHeaderSize is the size of a TypeData header.
const DataHeaderSize = 14

const (
	phaseBit = 1
	// versionMark follows the destination in a TypeVersion packet.
	versionMark = 1
)

// A Header starts every packet. Its [Type] says which fields are on the wire.
type Header struct {
	Type Type
	// Destination and Source are the random connection IDs that the two sides chose for the session.
	// A Hello whose Source is zero is malformed.
	Destination, Source uint64
	// Number is the low 32 bits of the packet's number; see [ExpandNumber].
	Number uint32
	// Phase changes each time the sender moves to its next key.
	Phase bool
	// Path, below 16, names one of the session's paths, each of which numbers its packets apart.
	// Rank, below 4, is how unwilling the sender is to use it.
	Path, Rank uint8

	// Security and Version are those of the packet's sender.
	Security Security
	Version  uint8
	// Cookie is zero in a Hello until a Retry has given one.
	Cookie uint64
	Reason Reason
	// Limit is the value of the limit that Reason names, if any.
	Limit uint64
}

// Append adds the header to b.
func (h *Header) Append(b []byte) []byte {
	first := Version<<4 | byte(h.Type)
	switch h.Type {
	case TypeData:
		b = binary.BigEndian.AppendUint64(append(b, first|flag(h.Phase, phaseBit)), h.Destination)
		return append(binary.BigEndian.AppendUint32(b, h.Number), h.Rank&3<<4|h.Path&15)
	case TypeHello:
		b = binary.BigEndian.AppendUint64(append(append(b, first), magic...), h.Source)
		return binary.BigEndian.AppendUint64(append(b, byte(h.Security)), h.Cookie)
	case TypeVersion:
		b = binary.BigEndian.AppendUint64(append(b, byte(TypeVersion)), h.Destination)
		return appendInt(append(b, versionMark, 0), int(h.Version))
	}
	b = binary.BigEndian.AppendUint64(append(b, first), h.Destination)
	switch h.Type {
	case TypeRetry:
		b = binary.BigEndian.AppendUint64(b, h.Cookie)
	case TypeReset:
		b = binary.AppendUvarint(append(b, byte(h.Reason), byte(h.Security)), min(h.Limit, maxCounter))
	}
	return b
}

// Parse reads a header from the front of packet and returns what follows it.
//
// For a Hello of another version it sets Source and Version, and returns [ErrVersion]:
// every version starts those with the same twelve bytes.
func (h *Header) Parse(packet []byte) (rest []byte, err error) {
	if len(packet) >= DataHeaderSize && packet[0]&^phaseBit == Version<<4|byte(TypeData) { // as nearly all are
		// Field by field: a composite literal is built aside and copied, which stalls the processor.
		*h = Header{}
		h.Destination, h.Number, h.Phase = binary.BigEndian.Uint64(packet[1:]), binary.BigEndian.Uint32(packet[9:]), packet[0]&phaseBit != 0
		h.Path, h.Rank = packet[DataHeaderSize-1]&15, packet[DataHeaderSize-1]>>4
		if h.Rank > 3 {
			return nil, ErrMalformed
		}
		return packet[DataHeaderSize:], nil
	}
	r := reader{rest: packet}
	first := r.byte()
	*h = Header{Type: Type(first & 15)}
	switch {
	case first == byte(TypeVersion):
		h.Type, h.Destination = TypeVersion, r.uint64()
		r.require(r.byte() == versionMark)
		r.varint(math.MaxUint64) // spare
		h.Version = uint8(max(r.int(15), 1))
		return nil, r.end()
	case first>>4 != Version:
		r.require(string(r.bytes(len(magic))) == magic)
		*h = Header{Type: TypeHello, Source: r.uint64(), Version: first >> 4}
		return nil, cmp.Or(r.err(), ErrVersion)
	case h.Type == TypeHello:
		r.require(string(r.bytes(len(magic))) == magic)
		h.Source, h.Security, h.Cookie = r.uint64(), r.security(), r.uint64()
		r.require(h.Source != 0)
		return r.rest, r.err()
	case h.Type == TypeWelcome:
		h.Destination = r.uint64()
		return r.rest, r.err()
	case h.Type == TypeRetry:
		h.Destination, h.Cookie = r.uint64(), r.uint64()
		return nil, r.end()
	case h.Type == TypeReset:
		h.Destination, h.Reason, h.Security, h.Limit = r.uint64(), r.reason(), r.security(), r.varint(maxCounter)
		return nil, r.end()
	}
	return nil, ErrMalformed
}

// ExpandNumber returns the packet number that has these low bits and is nearest to expected.
func ExpandNumber(low uint32, expected uint64) uint64 {
	ahead := int64(int32(low - uint32(expected)))
	if ahead < 0 && uint64(-ahead) > expected {
		return uint64(low)
	}
	return expected + uint64(ahead)
}
