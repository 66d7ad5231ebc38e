package layer

import (
	"encoding/binary"

	"github.com/vrp/vrp"
)

// HeaderSize is the size of a [Header] with its magic.
const HeaderSize = 12

// A Header starts every message of rsr and stream. The fields of its kind follow, and then a body.
type Header[Kind ~uint8] struct {
	Kind    Kind
	Channel uint16
	ID      uint64 // random; it alone names a request or connection, because addresses change
}

// As returns the header with another kind.
func (h Header[Kind]) As(kind Kind) Header[Kind] {
	h.Kind = kind
	return h
}

// A Magic is the first byte of a protocol's messages. It tells them from strays meant for an earlier owner of a channel.
type Magic[Kind ~uint8] byte

// Append adds a header.
func (magic Magic[Kind]) Append(b []byte, h Header[Kind]) []byte {
	b = binary.BigEndian.AppendUint16(append(b, byte(magic), byte(h.Kind)), h.Channel)
	return binary.BigEndian.AppendUint64(b, h.ID)
}

// Parse returns a message's header, and what follows it up to the first hole.
func (magic Magic[Kind]) Parse(m *vrp.Message) (h Header[Kind], intact []byte, ok bool) {
	b := m.Data
	if len(m.Holes) > 0 {
		b = b[:m.Holes[0].Start]
	}
	if len(b) < HeaderSize || b[0] != byte(magic) {
		return h, nil, false
	}
	return Header[Kind]{Kind(b[1]), binary.BigEndian.Uint16(b[2:]), binary.BigEndian.Uint64(b[4:])}, b[HeaderSize:], true
}
