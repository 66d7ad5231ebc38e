package stream

import (
	"encoding/binary"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const magic layer.Magic[kind] = 'S'

const (
	// fieldsSize covers offset and limit, which every kind has.
	fieldsSize = 16
	headerSize = layer.HeaderSize + fieldsSize
	// receivedSize is that of the further field of a close: the bytes that its sender has received.
	receivedSize = 8
)

type kind uint8

const (
	kindReset kind = iota
	kindOpen
	kindStatus
	kindNoService
	// The rest go as ordered frames.
	kindAccept
	kindData
	kindFinish
	kindClose
)

func (k kind) ordered() bool { return k >= kindAccept }

// A header starts every message. Its channel is its sender's.
type header struct {
	layer.Header[kind]
	// offset is the number of bytes sent before this message.
	offset uint64
	// limit is the offset up to which the other side may send.
	limit uint64
}

func newHeader(k kind, channel uint16, id uint64) header {
	return header{Header: layer.Header[kind]{Kind: k, Channel: channel, ID: id}}
}

// put writes the header over the start of b.
func (h header) put(b []byte) []byte {
	magic.Append(b[:0], h.Header)
	binary.BigEndian.PutUint64(b[layer.HeaderSize:], h.offset)
	binary.BigEndian.PutUint64(b[layer.HeaderSize+8:], h.limit)
	return b
}

func parse(m *vrp.Message) (h header, payload []byte, ok bool) {
	common, rest, ok := magic.Parse(m)
	if !ok || len(m.Holes) > 0 || len(rest) < fieldsSize || common.Kind > kindClose {
		return h, nil, false
	}
	h, payload = header{common, binary.BigEndian.Uint64(rest), binary.BigEndian.Uint64(rest[8:])}, rest[fieldsSize:]
	return h, payload, h.Kind != kindClose || len(payload) == receivedSize
}
