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
)

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// A chunk is room for a header, and then a payload.
type chunk []byte

func newChunk() chunk { return chunks.Get().(*[chunkSize]byte)[:headerSize] }

func (c chunk) payload() []byte { return c[headerSize:] }

func (c chunk) free() { chunks.Put((*[chunkSize]byte)(c[:chunkSize])) }

// A buffer is a queue of bytes, whose memory follows its length. The zero value is empty.
type buffer struct {
	chunks ring.Ring[chunk]
	start  int // in the payload of the first
	size   uint64
}

func (b *buffer) write(data []byte) {
	b.size += uint64(len(data))
	for len(data) > 0 {
		if b.chunks.Len() == 0 || len(*b.chunks.At(b.chunks.Tail() - 1)) == chunkSize {
			b.chunks.Push(newChunk())
		}
		last := b.chunks.At(b.chunks.Tail() - 1)
		n := min(len(data), chunkSize-len(*last))
		*last, data = append(*last, data[:n]...), data[n:]
	}
}

func (b *buffer) read(into []byte) (total int) {
	for total < len(into) && b.chunks.Len() > 0 {
		first := b.chunks.At(b.chunks.Head()).payload()
		n := copy(into[total:], first[b.start:])
		total, b.start = total+n, b.start+n
		if b.start == len(first) {
			b.chunks.Pop().free()
			b.start = 0
		}
	}
	b.size -= uint64(total)
	return total
}

// pop takes the first chunk, of which none has been read.
func (b *buffer) pop() chunk {
	first := b.chunks.Pop()
	b.size -= uint64(len(first.payload()))
	return first
}
