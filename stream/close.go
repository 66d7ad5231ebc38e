package stream

import (
	"bytes"
	"net"
	"os"
	"time"
)

// leastCloseWait lets the last messages be posted, even when the deadline has passed.
const leastCloseWait = 10 * time.Millisecond

// Close ends both directions, and drops what has not been read. Reads and writes that wait return.
//
// It then waits until the peer's endpoint holds all that was written, so the program may exit as soon as
// it returns. That takes at least a round trip, but does not wait for the peer to read. At the write
// deadline it stops waiting, and delivery goes on in the background. An error means that some of what
// was written may not have arrived. See Config.CloseInBackground.
func (c *Conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	again := c.closed
	if !again {
		c.beginClose()
	}
	// A second call waits too, since its caller may be the one who goes on to close the endpoint.
	for !c.closeIsDone() && !c.out.deadline.passed {
		c.writable.Wait()
	}
	if c.closeIsDone() {
		c.out.deadline.clear()
	}
	switch undelivered := c.out.delivered < c.out.written; {
	case again:
		return c.opError("close", net.ErrClosed)
	case undelivered && c.ended:
		return c.opError("close", c.failure)
	case undelivered && !c.closeIsDone():
		return c.opError("close", os.ErrDeadlineExceeded)
	}
	return nil
}

func (c *Conn) beginClose() {
	c.closed, c.in.buffer = true, bytes.Buffer{}
	c.in.deadline.clear()
	if soonest := time.Now().Add(leastCloseWait); !c.closeBy.IsZero() && c.closeBy.Before(soonest) {
		c.closeBy = soonest
	}
	c.out.deadline.set(c.closeBy, &c.writable)
	c.enqueue(message{kind: kindClose})
	if c.failure != nil {
		c.end(c.failure)
	}
	c.readable.Broadcast()
	c.writable.Broadcast()
}

func (c *Conn) closeIsDone() bool { return c.ended || c.config.CloseInBackground && c.out.flushed }
