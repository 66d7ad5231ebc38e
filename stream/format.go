package stream

import (
	"encoding/binary"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

var format = layer.Format[kind]{Magic: 'S', Version: 1}

const (
	// fieldsSize covers offset and limit, which every kind has.
	fieldsSize = 16
	headerSize = layer.HeaderSize + fieldsSize
)

type kind uint8

const (
	kindReset kind = iota
	kindOpen
	kindStatus
	// The rest go as ordered frames.
	kindAccept
	kindData
	kindFinish
	kindClose
)

// The reasons for a reset, which it has in place of an offset.
const (
	resetRefused = iota
	resetNoService
)

func (k kind) ordered() bool { return k >= kindAccept }

// A header starts every message. Its channel is its sender's.
type header struct {
	layer.Header[kind]
	// offset is the number of bytes sent before this message.
	offset uint64
	// limit is the offset up to which the other side may send. In a close it is the bytes received.
	limit uint64
}

func newHeader(k kind, channel uint16, id uint64) header {
	return header{Header: layer.Header[kind]{Kind: k, Channel: channel, ID: id}}
}

// put writes the header over the start of b.
func (h header) put(b []byte) []byte {
	format.Append(b[:0], h.Header, fieldsSize)
	binary.BigEndian.PutUint64(b[layer.HeaderSize:], h.offset)
	binary.BigEndian.PutUint64(b[layer.HeaderSize+8:], h.limit)
	return b
}

// parse reads no fields of a message of another version, and passes over kinds that it does not know.
func parse(m *vrp.Message) (h header, payload []byte, ok bool) {
	var fields []byte
	h.Header, fields, payload, ok = format.Parse(m)
	switch {
	case !ok || len(m.Holes) > 0:
		return h, nil, false
	case h.Version != format.Version:
		return h, nil, true
	case len(fields) < fieldsSize || h.Kind > kindClose:
		return h, nil, false
	}
	h.offset, h.limit = binary.BigEndian.Uint64(fields), binary.BigEndian.Uint64(fields[8:])
	return h, payload, true
}
