package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// drainWait is how long a failed connection waits on its channel before it takes it to be empty.
	drainWait = 100 * time.Millisecond
	// shutdownWait stands in for it when the peer's endpoint is shutting down. That refuses our frames,
	// but goes on delivering its own.
	shutdownWait = 10 * time.Second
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

// next goes on returning frames after sending has failed, because the peer was told that we have them.
func (c *Conn) next() (*vrp.Message, error) {
	m, err := c.inbox.Receive(c.alive)
	if err == nil || c.alive.Err() == nil {
		return m, err
	}
	for waited := time.Duration(0); waited < c.patience(); waited += drainWait {
		ctx, cancel := context.WithTimeout(context.Background(), drainWait)
		m, err = c.inbox.Receive(ctx)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			break
		}
	}
	return m, err
}

// patience returns how long a failed connection should wait for another frame.
func (c *Conn) patience() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed && c.out.delivered == c.out.written:
		return 0
	case !c.closed && c.established && errors.Is(c.failure, vrp.ErrPeerClosed):
		return shutdownWait
	}
	return drainWait
}

// take returns an error if the connection ends with this message. It is called with c.mu held.
func (c *Conn) take(m *vrp.Message) error {
	h, payload, ok := parse(m)
	if !ok || h.ID != c.id {
		return nil
	}
	dialing := c.peerChannel == layer.StreamChannel
	switch {
	case h.Version != format.Version:
		return layer.Restate(vrp.ErrRefused, fmt.Sprintf("the peer speaks version %d, and we speak %d", h.Version, format.Version))
	case h.Kind == kindReset && dialing:
		return layer.Restate(vrp.ErrRefused, "the peer's listener is full or closing")
	case h.Kind == kindReset:
		return broken("the peer reset it")
	case dialing && h.Kind == kindAccept && h.Channel >= layer.FirstFreeChannel:
		c.peerChannel = h.Channel
	case dialing && h.Kind.ordered():
		return broken("its start is missing")
	case dialing:
		return nil // a status that overtook the accept
	}
	c.peer, c.unanswered = m.From, 0
	if h.Kind.ordered() && h.offset != c.in.received {
		return broken(fmt.Sprintf("byte %d came where %d was due", h.offset, c.in.received))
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
		c.in.finished, c.out.delivered = true, max(c.out.delivered, min(h.limit, c.out.written))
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
