package stream

import (
	"encoding/binary"
	"fmt"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// receive empties the channel at once, whoever reads: the window bounds what it takes.
func (c *Conn) receive() {
	for more := true; more; {
		m, err := c.next()
		c.mu.Lock()
		if err != nil {
			c.fail(fmt.Errorf("%w: %w", ErrBroken, err))
			more = false
		} else if err := c.take(m); err != nil {
			c.fail(err)
			more = false
		}
		c.mu.Unlock()
		m.Release()
	}
}

// take returns an error if the connection ends with this message. It is called with c.mu held.
func (c *Conn) take(m *vrp.Message) error {
	h, payload, ok := parse(m)
	if !ok || h.ID != c.id || !c.mayBe(m.Identity) {
		return nil
	}
	dialing := c.dialing()
	switch {
	case h.Kind == kindNoService && dialing:
		return c.config.noServer()
	case h.Kind == kindReset && dialing:
		return layer.Restate(vrp.ErrRefused, "the peer's listener is full or closing")
	case h.Kind == kindReset, h.Kind == kindNoService:
		return broken("the peer reset it")
	case dialing && h.Kind == kindAccept && h.Channel >= layer.FirstFreeChannel:
		c.peerChannel, c.identity = h.Channel, m.Identity
		if !c.config.To.IsZero() { // the address that was dialed was only a hint
			c.remote = m.From
		}
	case dialing && h.Kind.ordered():
		return broken("its start is missing")
	case dialing:
		return nil // a status that overtook the accept
	}
	c.heardFrom(m.From)
	if h.Kind.ordered() && h.offset != c.in.received {
		return c.explainGap(h.offset)
	}
	if !c.established || h.limit > c.out.limit {
		c.established, c.out.limit = true, max(c.out.limit, h.limit)
		c.writable.Broadcast()
	}
	switch h.Kind {
	case kindData:
		return c.takeData(payload)
	case kindFinish:
		c.in.finished = true
		c.readable.Broadcast()
	case kindClose:
		c.in.finished, c.out.delivered = true, max(c.out.delivered, min(binary.BigEndian.Uint64(payload), c.out.written))
		return errPeerClosed
	}
	return nil
}

// explainGap blames the end of the peer's session, if there was one: it lets through the frames that waited
// behind a missing one.
func (c *Conn) explainGap(offset uint64) error {
	switch stats, _ := c.endpoint.PeerStats(c.peer); stats.State {
	case vrp.PeerClosed:
		return nil // the event has the cause
	case vrp.PeerSilent:
		return fmt.Errorf("%w: %w", ErrBroken, vrp.ErrPeerSilent)
	}
	return broken(fmt.Sprintf("byte %d came where %d was due", offset, c.in.received))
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
