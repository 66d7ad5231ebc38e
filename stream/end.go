package stream

import (
	"errors"
	"net"

	"github.com/vrp/vrp"
)

// A connection ends in three steps: fail stops sending, end refuses the peer's frames, and finish follows
// once those that had come are taken.

// fail keeps only the first cause.
func (c *Conn) fail(cause error) {
	if c.failure != nil {
		return
	}
	if errors.Is(cause, vrp.ErrPeerClosed) && c.listener == nil {
		c.hub.goodbyes.add(c.peer.addr, c.path.roundTrip)
	}
	c.failure = cause
	c.writable.Broadcast()
}

func (c *Conn) end(cause error) {
	c.fail(cause)
	c.inbox.Shutdown()
}

func (c *Conn) finish(inboxErr error) {
	c.fail(brokenBy(inboxErr))
	c.dropOutgoing()
	c.ended = true
	if c.life != nil {
		c.expire(c.failure)
	}
	c.in.window.shut(c.in.unread.size)
	if !c.settled {
		go c.peer.reset(c.hub.endpoint)
	}
	c.readable.Broadcast()
	c.writable.Broadcast()
}

// onEnd takes the end of the watch. The end of a session lets through the frames that waited behind a missing one,
// so it is the cause of a gap just before it.
func (c *Conn) onEnd(cause error) {
	if errors.Is(c.failure, errGap) {
		c.failure = nil
	}
	c.end(brokenBy(cause))
}

// onSendError leaves the inbox open if either endpoint is shutting down. The peer's refuses our frames, but goes on
// delivering its own. Ours takes no more, but goes on delivering those that it has.
func (c *Conn) onSendError(err error) {
	c.fail(brokenBy(err))
	if !errors.Is(c.failure, vrp.ErrClosed) && (c.closed || !errors.Is(c.failure, vrp.ErrPeerClosed)) {
		c.end(c.failure)
	}
}

// abandon takes the lock, and resets a connection that no application holds.
func (c *Conn) abandon() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopReading()
	c.end(net.ErrClosed)
}
