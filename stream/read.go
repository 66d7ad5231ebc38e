package stream

import (
	"io"
	"net"
	"os"
	"time"
)

// incoming is the stream from the peer.
type incoming struct {
	unread   unread
	window   window
	deadline deadline
	received uint64
	finished bool
	fault    error // why no more of it is taken
}

// Read returns the next bytes of the stream. After the last it returns [io.EOF] if the peer closed
// its side, and otherwise an error that matches [ErrBroken].
func (c *Conn) Read(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls++
	defer func() { c.calls-- }()
	for in := &c.in; ; c.readable.Wait() {
		switch {
		case c.closed:
			return 0, c.opError("read", net.ErrClosed)
		case in.deadline.passed:
			return 0, c.opError("read", os.ErrDeadlineExceeded)
		case len(b) == 0:
			return 0, nil
		case in.unread.size > 0:
			n := in.unread.read(b)
			c.onRead(n)
			return n, nil
		case in.finished:
			return 0, io.EOF
		case c.ended:
			return 0, c.opError("read", c.failure)
		}
	}
}

func (c *Conn) onRead(bytes int) {
	if !c.expectsData() {
		c.in.window.shut(c.in.unread.size)
		return
	}
	now := time.Now()
	c.path.update(now)
	c.in.window.onRead(now, bytes, c.path.horizon())
	if c.in.window.owesGrant() {
		c.push()
	}
}

func (c *Conn) expectsData() bool { return !c.in.finished && !c.closed && !c.ended }
