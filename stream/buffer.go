package stream

import (
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/container/ring"
)

// chunkSize is the largest frame sent. None of one can be read before all has come, so it is short enough for
// a slow path. But it has room for a header and the 32 KiB that many programs write at once.
const (
	chunkSize  = 40 << 10
	maxPayload = chunkSize - headerSize
	// A smaller payload than leastWhole is copied, since its chunk would be mostly waste.
	leastWhole = chunkSize * 3 / 4
)

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// A chunk is room for a header, and then a payload. The zero value is none.
type chunk struct {
	bytes   []byte
	message *vrp.Message // if the bytes are its data
}

func newChunk() chunk { return chunk{bytes: chunks.Get().(*[chunkSize]byte)[:headerSize]} }

func (c chunk) payload() []byte { return c.bytes[headerSize:] }

func (c chunk) free() {
	if c.message != nil {
		c.message.Release()
	} else if c.bytes != nil {
		chunks.Put((*[chunkSize]byte)(c.bytes[:chunkSize]))
	}
}

// A buffer is a queue of bytes, whose memory follows its length. The zero value is empty.
type buffer struct {
	chunks ring.Ring[chunk]
	start  int // in the payload of the first
	size   uint64
}

// room returns how much more fits in the last chunk.
func (b *buffer) room() int {
	if b.chunks.Len() == 0 || b.last().message != nil {
		return 0
	}
	return chunkSize - len(b.last().bytes)
}

func (b *buffer) last() *chunk { return b.chunks.At(b.chunks.Tail() - 1) }

func (b *buffer) write(data []byte) {
	b.size += uint64(len(data))
	for len(data) > 0 {
		if b.room() == 0 {
			b.chunks.Push(newChunk())
		}
		n, last := min(len(data), b.room()), b.last()
		last.bytes, data = append(last.bytes, data[:n]...), data[n:]
	}
}

// adopt adds the payload of m, and releases m when it is done with it.
func (b *buffer) adopt(m *vrp.Message) {
	whole := chunk{m.Data, m}
	if len(whole.payload()) < leastWhole || b.room() > 0 {
		b.write(whole.payload())
		whole.free()
		return
	}
	b.chunks.Push(whole)
	b.size += uint64(len(whole.payload()))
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
