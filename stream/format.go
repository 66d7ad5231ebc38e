package stream

import (
	"encoding/binary"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const magic layer.Magic[kind] = 'S'

const (
	// fieldsSize covers offset, limit and onLoan, which every kind has.
	fieldsSize = 17
	headerSize = layer.HeaderSize + fieldsSize
	// countSize is that of the further field of a close, an abort or a yield.
	countSize = 8
)

type kind uint8

const (
	kindReset kind = iota
	kindOpen
	kindStatus
	kindNoService
	kindYield
	// The rest go as ordered frames.
	kindAccept
	kindData
	kindFinish
	kindClose
	kindAbort
)

func (k kind) ordered() bool { return k >= kindAccept }
func (k kind) last() bool    { return k == kindClose || k == kindAbort }

// A header starts every message. Its channel is its sender's.
type header struct {
	layer.Header[kind]
	// offset is the number of bytes sent before this message.
	offset uint64
	grant
}

// A grant is the flow control that rides on every message.
type grant struct {
	// limit is how many bytes the other side may send or yield in all.
	limit uint64
	// onLoan asks the other side to yield what it leaves unused.
	onLoan bool
}

func newHeader(k kind, channel uint16, id uint64) header {
	return header{Header: layer.Header[kind]{Kind: k, Channel: channel, ID: id}}
}

// put writes the header over the start of b.
func (h header) put(b []byte) []byte {
	magic.Append(b[:0], h.Header)
	binary.BigEndian.PutUint64(b[layer.HeaderSize:], h.offset)
	binary.BigEndian.PutUint64(b[layer.HeaderSize+8:], h.limit)
	b[headerSize-1] = 0
	if h.onLoan {
		b[headerSize-1] = 1
	}
	return b
}

func parse(m *vrp.Message) (h header, payload []byte, ok bool) {
	common, rest, ok := magic.Parse(m)
	if !ok || len(m.Holes) > 0 || len(rest) < fieldsSize || common.Kind > kindAbort {
		return h, nil, false
	}
	h, payload = header{common, binary.BigEndian.Uint64(rest), grant{binary.BigEndian.Uint64(rest[8:]), rest[16] != 0}}, rest[fieldsSize:]
	return h, payload, !h.Kind.last() && h.Kind != kindYield || len(payload) == countSize
}
