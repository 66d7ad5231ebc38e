// Package extension is how two peers agree on additions to wire version 1, in the manner of QUIC's
// transport parameters (https://www.rfc-editor.org/rfc/rfc9000#section-18).
//
// The initiator offers the extensions that it has, and the responder answers with those that it has
// too. Both lists are fields of a tag and a body. They ride where a released peer skips them: in an
// optional record of each Open and Accept, or at the end of a Hello's or a Welcome's payload.
// An empty list is not sent. No extension needs a body yet, so bodies are sent empty and skipped.
package extension

import (
	"encoding/binary"
	"math/bits"

	"github.com/vrp/vrp/wire"
)

// Kind is the optional record that carries a list in a plain session.
const Kind = wire.KindOptional

// A Tag names an extension.
type Tag uint8

// The extensions.
const (
	// ECN says that a side can read the ECN field, and counts it in its Acks.
	ECN Tag = iota
	// Multipath says that it takes packets on further paths of a session.
	Multipath
)

// A Set holds tags below 64. No higher one can be supported, so none can be agreed.
type Set uint64

// Of returns the set of those of these tags that are below 64.
func Of(tags ...Tag) (s Set) {
	for _, tag := range tags {
		s |= 1 << tag
	}
	return s
}

// Has reports whether tag is in the set.
func (s Set) Has(tag Tag) bool { return s&Of(tag) != 0 }

// Append adds the list to b, with an empty body for each tag.
func (s Set) Append(b []byte) []byte {
	for rest := uint64(s); rest != 0; rest &= rest - 1 {
		b = append(b, byte(bits.TrailingZeros64(rest)), 0)
	}
	return b
}

// AppendRecord adds the list to a packet as a record.
func (s Set) AppendRecord(packet []byte) []byte {
	if s == 0 {
		return packet
	}
	return s.Append(binary.AppendUvarint(append(packet, byte(Kind)), uint64(2*bits.OnesCount64(uint64(s)))))
}

// Parse reads a list. A malformed one counts as empty, since a released peer would take its packet.
func Parse(list []byte) (s Set) {
	for len(list) > 0 {
		tag := Tag(list[0])
		var ok bool
		_, list, ok = cutBody(list[1:])
		if !ok {
			return 0
		}
		s |= Of(tag)
	}
	return s
}

// InRecords returns the list of an Open or an Accept, which is its first record if it has one.
func InRecords(records []byte) Set {
	if len(records) == 0 || wire.Kind(records[0]) != Kind {
		return 0
	}
	list, _, _ := cutBody(records[1:])
	return Parse(list)
}

// InHello returns the list that follows the fields of a well-formed Hello payload.
func InHello(payload []byte) Set {
	const previousSize = 8
	return Parse(payload[previousSize:])
}

// InWelcome returns the list that follows the fields of a well-formed Welcome payload.
func InWelcome(payload []byte) Set {
	const beforeAge = 9
	_, ageSize := binary.Uvarint(payload[beforeAge:])
	return Parse(payload[beforeAge+ageSize:])
}

func cutBody(b []byte) (body, rest []byte, ok bool) {
	length, n := binary.Uvarint(b)
	if n <= 0 || length > uint64(len(b)-n) {
		return nil, nil, false
	}
	return b[n:][:length], b[n:][length:], true
}
