package stream

import (
	"errors"
	"net"
	"os"
	"time"

	"github.com/vrp/vrp"
)

// leastCloseWait lets the last messages be posted, even when the deadline has passed.
const leastCloseWait = 10 * time.Millisecond

// Close ends both directions, and drops what has not been read. Reads and writes that wait return.
//
// It then waits until the peer's endpoint holds all that was written, so the program may exit as soon as
// it returns. It does not wait for the peer to read. At the write deadline it stops waiting, and delivery goes on
// in the background. An error means that some of what was written may not have arrived.
//
// It does not wait with Config.CloseInBackground. Nor does an accepted connection whose bytes have all arrived, or whose
// listener has closed if Close interrupts a read or a write. That is how servers such as net/http's shut down.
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
	case undelivered && c.failure != nil:
		return c.opError("close", c.failure)
	case undelivered && !c.closeIsDone():
		return c.opError("close", os.ErrDeadlineExceeded)
	}
	return nil
}

// Reset closes the connection as a failure, and does not wait. The peer reads all that was written, and then an error
// that matches [ErrBroken] in place of [io.EOF], unless CloseWrite came first. After Close it does nothing.
func (c *Conn) Reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		c.out.aborted = true
		c.beginClose()
		c.out.deadline.clear()
	}
}

func (c *Conn) beginClose() {
	c.stopReading()
	c.land()
	now, arrived := time.Now(), c.out.delivered == c.out.written
	c.out.background = c.out.aborted || c.config.CloseInBackground || c.listener != nil && (arrived || c.calls > 0 && c.listener.isClosed())
	if latest := now.Add(c.hub.endpoint.PeerTimeout()); arrived && (c.closeBy.IsZero() || c.closeBy.After(latest)) {
		c.closeBy = latest // no byte depends on a longer wait
	}
	if soonest := now.Add(leastCloseWait); !c.closeBy.IsZero() && c.closeBy.Before(soonest) {
		c.closeBy = soonest
	}
	c.out.deadline.set(c.closeBy, &c.writable)
	c.readable.Broadcast()
	c.writable.Broadcast()
	if errors.Is(c.failure, vrp.ErrPeerClosed) {
		c.end(c.failure)
	}
	c.push()
}

func (c *Conn) stopReading() {
	c.closed, c.in.unread = true, unread{}
	c.in.deadline.clear()
	c.in.window.shut(0)
}

func (c *Conn) closeIsDone() bool {
	return c.ended || c.out.background && (c.out.closePosted || c.failure != nil)
}
