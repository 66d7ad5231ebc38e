package stream

import (
	"errors"
	"net"
	"os"
	"slices"
)

// chunkSize is the largest frame sent. None of one can be read before all has come, so it is short
// enough for a slow path, and yet long enough that frames cost little on a fast one.
const chunkSize = 32 << 10

// leastWhole is the payload below which a whole chunk would be mostly waste, for as long as it is in flight.
const leastWhole = chunkSize / 4

var errWriteClosed = errors.New("the connection is closed for writing")

// A message waits to be posted. Its data, if it has any, starts with room for the header.
type message struct {
	kind kind
	data []byte
}

// Write copies b into the stream. It waits while the peer's window is full, or the path is
// several round trips behind. The bytes of concurrent writes are not mixed.
func (c *Conn) Write(b []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for out, ourTurn := &c.out, false; ; c.writable.Wait() {
		err = c.writeError()
		if err == nil && out.deadline.passed {
			err = os.ErrDeadlineExceeded
		}
		if err == nil && (ourTurn || !out.writing) {
			out.writing, ourTurn = true, true
			n += c.buffer(b[n:])
		}
		if err == nil && n < len(b) {
			continue
		}
		if ourTurn {
			out.writing = false
			c.writable.Broadcast()
		}
		if err != nil {
			err = c.opError("write", err)
		}
		return n, err
	}
}

// CloseWrite ends our direction: the peer reads all that was written, and then [io.EOF].
// It does not wait. The other direction goes on, and Close must still be called.
func (c *Conn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.out.finished && !c.closed {
		return nil
	}
	if err := c.writeError(); err != nil {
		return c.opError("close", err)
	}
	c.out.finished = true
	c.enqueue(message{kind: kindFinish})
	c.writable.Broadcast()
	return nil
}

func (c *Conn) writeError() error {
	switch {
	case c.closed:
		return net.ErrClosed
	case c.out.finished:
		return errWriteClosed
	}
	return c.failure
}

// buffer queues as much of b as may be sent now, so that Close never depends on the peer's reading.
// Writes that come faster than frames can be posted share a frame.
func (c *Conn) buffer(b []byte) (taken int) {
	out := &c.out
	end := min(out.limit, out.delivered+out.ahead)
	if end <= out.written {
		return 0
	}
	b = b[:min(uint64(len(b)), end-out.written)]
	for rest := b; len(rest) > 0; {
		if last := len(out.queue) - 1; last < 0 || out.queue[last].kind != kindData || len(out.queue[last].data) == chunkSize {
			c.enqueue(message{kindData, out.newChunk(len(rest))})
		}
		chunk := &out.queue[len(out.queue)-1].data
		n := min(len(rest), chunkSize-len(*chunk))
		if size := len(*chunk) + n; size > cap(*chunk) && size >= headerSize+leastWhole {
			*chunk = append(out.newChunk(size)[:0], *chunk...)
		}
		*chunk, rest = append(*chunk, rest[:n]...), rest[n:]
	}
	out.written += uint64(len(b))
	return len(b)
}

func (out *outgoing) newChunk(payload int) []byte {
	last := len(out.spares) - 1
	switch {
	case payload < leastWhole:
		return make([]byte, headerSize, headerSize+payload)
	case last < 0:
		return make([]byte, headerSize, chunkSize)
	}
	chunk := out.spares[last]
	out.spares = slices.Delete(out.spares, last, last+1)
	return chunk[:headerSize]
}

func (c *Conn) enqueue(m message) {
	c.out.queue = append(c.out.queue, m)
	c.wakeSender()
}

func (c *Conn) wakeSender() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}
