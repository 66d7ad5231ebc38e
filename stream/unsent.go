package stream

import (
	"sync"

	"github.com/vrp/vrp/internal/container/ring"
)

// chunkSize is the largest frame sent. None of one can be read before all has come, so it is short enough for
// a slow path. But it has room for a header and the 32 KiB that many programs write at once.
const (
	chunkSize  = 40 << 10
	maxPayload = chunkSize - headerSize
	// The endpoint copies a smaller frame than leastBorrowed, since its chunk would be mostly waste.
	leastBorrowed = chunkSize * 3 / 4
)

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// A chunk is room for a header, and then a payload. Nil is none.
type chunk []byte

func newChunk() chunk { return chunks.Get().(*[chunkSize]byte)[:headerSize] }

func (c chunk) payload() []byte { return c[headerSize:] }

func (c chunk) free() {
	if c != nil {
		chunks.Put((*[chunkSize]byte)(c[:chunkSize]))
	}
}

// unsent is the bytes that were written and not posted, cut into frames. The zero value is empty.
type unsent struct {
	chunks ring.Ring[chunk]
	size   uint64
}

func (u *unsent) last() *chunk { return u.chunks.At(u.chunks.Tail() - 1) }

func (u *unsent) write(data []byte) {
	u.size += uint64(len(data))
	for len(data) > 0 {
		if u.chunks.Len() == 0 || len(*u.last()) == chunkSize {
			u.chunks.Push(newChunk())
		}
		last := u.last()
		n := min(len(data), chunkSize-len(*last))
		*last, data = append(*last, data[:n]...), data[n:]
	}
}

func (u *unsent) pop() chunk {
	first := u.chunks.Pop()
	u.size -= uint64(len(first.payload()))
	return first
}
