package stream

import (
	"encoding/binary"
	"fmt"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// receive is the connection's one goroutine, and takes the lock. It empties the inbox whoever reads, since frames that
// stayed there would hide the peer's grants and its end, and take the memory that other channels need.
func (c *Conn) receive() {
	for m, err := range layer.Dispatched(c.inbox) {
		c.mu.Lock()
		switch {
		case err != nil:
			c.finish(err)
		case m.End != nil:
			c.onEnd(m.End)
		case c.in.fault == nil:
			c.in.fault = c.take(m)
			if c.in.fault != nil {
				c.end(c.in.fault)
			}
		}
		c.mu.Unlock()
	}
}

// take returns an error if the connection ends with this message.
func (c *Conn) take(m *vrp.Message) error {
	h, payload, ok := parse(m)
	if h.Kind != kindData { // the buffer may keep that
		defer m.Release()
	}
	if !ok || h.ID != c.peer.id || m.Session != c.peer.session {
		return nil
	}
	c.path.addr = m.From
	if h.Kind.ordered() && h.offset != c.in.received {
		return fmt.Errorf("%w: byte %d came where %d was due", errGap, h.offset, c.in.received)
	}
	c.takeGrant(h.grant)
	switch h.Kind {
	case kindReset:
		c.settled = true
		return errReset
	case kindYield:
		return c.takeYield(binary.BigEndian.Uint64(payload))
	case kindData:
		return c.takeData(m, uint64(len(payload)))
	case kindFinish:
		c.in.finished = true
		c.in.window.shut(c.in.unread.size)
		c.readable.Broadcast()
	case kindClose, kindAbort:
		c.settled = true
		c.out.delivered = max(c.out.delivered, min(binary.BigEndian.Uint64(payload), c.out.posted))
		if h.Kind == kindAbort {
			return errReset
		}
		c.in.finished = true
		return errPeerClosed
	}
	return nil
}

// credit returns how many more bytes the peer may send.
func (in *incoming) credit() uint64 { return in.window.limit - in.window.yielded - in.received }

func (c *Conn) takeData(m *vrp.Message, size uint64) error {
	in := &c.in
	if in.finished || size > in.credit() {
		return broken("the peer sent more than it was allowed")
	}
	in.received += size
	if !c.closed {
		in.unread.adopt(m)
		c.readable.Broadcast()
	}
	return nil
}

func (c *Conn) takeYield(total uint64) error {
	switch w := &c.in.window; {
	case total <= w.yielded || !c.expectsData():
	case total-w.yielded > c.in.credit():
		return broken("the peer gave back more than it was allowed")
	default:
		w.onYield(total)
		c.push()
	}
	return nil
}
