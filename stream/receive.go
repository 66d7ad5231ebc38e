package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/vrp/vrp"
)

// receive empties the channel at once, whoever reads: the window bounds what it takes.
func (c *Conn) receive() {
	for m, err := range c.inbox.Messages(context.Background()) {
		c.mu.Lock()
		switch {
		case err != nil:
			c.fail(brokenBy(err))
		case m.End != nil:
			c.onEnd(m.End)
		case c.in.fault == nil:
			c.in.fault = c.take(m)
			if c.in.fault != nil {
				c.end(c.in.fault)
			}
		}
		c.mu.Unlock()
		m.Release()
	}
}

// onEnd takes the end of the watch. The end of a session lets through the frames that waited behind a missing one,
// so it is the cause of a gap just before it.
func (c *Conn) onEnd(cause error) {
	if errors.Is(c.failure, errGap) {
		c.failure = nil
	}
	c.end(brokenBy(cause))
}

// take returns an error if the connection ends with this message. It is called with c.mu held.
func (c *Conn) take(m *vrp.Message) error {
	h, payload, ok := parse(m)
	if !ok || h.ID != c.peer.id || m.Session != c.peer.session {
		return nil
	}
	c.heardAt = m.From
	if h.Kind.ordered() && h.offset != c.in.received {
		return fmt.Errorf("%w: byte %d came where %d was due", errGap, h.offset, c.in.received)
	}
	if h.limit > c.out.limit {
		c.out.limit = h.limit
		c.writable.Broadcast()
	}
	switch h.Kind {
	case kindReset:
		c.settled = true
		return broken("the peer reset it")
	case kindData:
		return c.takeData(payload)
	case kindFinish:
		c.in.finished = true
		c.readable.Broadcast()
	case kindClose:
		c.settled, c.in.finished = true, true
		c.out.delivered = max(c.out.delivered, min(binary.BigEndian.Uint64(payload), c.out.written))
		return errPeerClosed
	}
	return nil
}

func (c *Conn) takeData(payload []byte) error {
	in := &c.in
	if in.finished || uint64(len(payload)) > in.granted-in.received {
		return broken("the peer sent more than it was allowed")
	}
	in.received += uint64(len(payload))
	if !c.closed {
		in.buffer.Write(payload)
		c.readable.Broadcast()
	}
	return nil
}
