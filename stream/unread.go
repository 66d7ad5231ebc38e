package stream

import (
	"slices"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/container/ring"
)

// Payloads below leastKept that have to wait are joined, since a message for each would take many times their size.
const leastKept = 2 << 10

// A piece is some of the stream, still in its message unless that is nil.
type piece struct {
	bytes   []byte
	message *vrp.Message
}

// unread is the bytes that have come and were not read. Its memory follows its size. The zero value is empty.
type unread struct {
	pieces ring.Ring[piece]
	size   uint64
}

// adopt adds the payload of m, and releases m when it is done with it.
func (u *unread) adopt(m *vrp.Message) {
	payload := m.Data[headerSize:]
	u.size += uint64(len(payload))
	if len(payload) >= leastKept || u.pieces.Len() == 0 {
		u.pieces.Push(piece{payload, m})
		return
	}
	if last := u.pieces.At(u.pieces.Tail() - 1); last.message == nil && len(last.bytes) < leastKept {
		last.bytes = append(last.bytes, payload...)
	} else {
		u.pieces.Push(piece{bytes: slices.Clone(payload)})
	}
	m.Release()
}

func (u *unread) read(into []byte) (total int) {
	for total < len(into) && u.pieces.Len() > 0 {
		first := u.pieces.At(u.pieces.Head())
		n := copy(into[total:], first.bytes)
		total, first.bytes = total+n, first.bytes[n:]
		if len(first.bytes) == 0 {
			u.pieces.Pop().message.Release()
		}
	}
	u.size -= uint64(total)
	return total
}
