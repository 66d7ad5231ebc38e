package stream

import (
	"io"
	"net"
	"os"
)

// Read returns the next bytes of the stream. After the last it returns [io.EOF] if the peer closed
// its side, and otherwise an error that matches [ErrBroken].
func (c *Conn) Read(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for in := &c.in; ; c.readable.Wait() {
		switch {
		case c.closed:
			return 0, c.opError("read", net.ErrClosed)
		case in.deadline.passed:
			return 0, c.opError("read", os.ErrDeadlineExceeded)
		case len(b) == 0:
			return 0, nil
		case in.buffer.Len() > 0:
			n, _ := in.buffer.Read(b) // fails only when empty
			in.consume(n, c.config.Window)
			if in.owesGrant() {
				c.wakeSender()
			}
			return n, nil
		case in.finished:
			return 0, io.EOF
		case c.ended:
			return 0, c.opError("read", c.failure)
		}
	}
}

// consume grows the window whenever the reader has caught up, by enough to triple it in a round trip.
// That keeps ahead of a rate controller's start.
func (in *incoming) consume(bytes, mostWindow int) {
	in.read += uint64(bytes)
	if in.read == in.received {
		in.window = min(in.window+2*min(in.read-in.grownAt, in.window), uint64(mostWindow))
		in.grownAt = in.read
	}
}

// owesGrant reports whether the limit has moved enough to be worth a message of its own.
func (in *incoming) owesGrant() bool {
	return !in.finished && in.read+in.window-in.granted >= in.window/8
}
