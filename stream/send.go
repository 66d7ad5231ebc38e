package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/vrp/vrp"
)

// lightTraffic is the most that a connection may have sent in a horizon for its small frames to get parity.
// That of a frame of one packet is a whole copy, which a transfer cannot afford.
const lightTraffic = 64 << 10

var errPanicked = errors.New("a callback of the endpoint panicked")

// A message is about to be posted.
type message struct {
	kind  kind
	chunk chunk
}

// push posts the next message, if one is due and nobody else is posting. It releases the lock meanwhile, but never waits:
// any more, and one that finds no room, are left to a goroutine.
func (c *Conn) push() {
	if !c.out.posting {
		c.postNext(false)
		c.pushLater()
	}
}

// pushLater leaves all that is due to a goroutine, which lasts only as long as that.
func (c *Conn) pushLater() {
	if _, due := c.due(); !due || c.out.posting {
		return
	}
	c.out.posting = true
	go func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		for more := true; more; {
			more = c.postNext(true)
		}
		c.out.posting = false
	}()
}

// due returns the kind of the next message.
func (c *Conn) due() (k kind, ok bool) {
	switch out := &c.out; {
	case c.failure != nil || out.closePosted:
		return 0, false
	case out.next.chunk != nil:
		return out.next.kind, true
	case out.acceptDue:
		return kindAccept, true
	case out.credit.yieldDue:
		return kindYield, true
	case c.expectsData() && c.in.window.owesGrant():
		return kindStatus, true
	case out.unsent.size > 0 && !c.holdsBack():
		return kindData, true
	case out.finishDue:
		return kindFinish, true
	case out.aborted:
		return kindAbort, true
	}
	return kindClose, c.closed
}

// compose makes the message that is due.
func (c *Conn) compose(k kind) message {
	out, m := &c.out, message{kind: k}
	h := newHeader(k, c.inbox.Number(), c.peer.id)
	h.offset, h.grant = out.posted, c.in.window.grant()
	if k == kindAccept || !k.ordered() {
		h.grant = c.in.window.tell()
	}
	if k == kindData {
		m.chunk = out.unsent.pop()
	} else {
		m.chunk = newChunk()
	}
	switch k {
	case kindAccept:
		out.acceptDue = false
	case kindYield:
		m.chunk, out.credit.yieldDue = binary.BigEndian.AppendUint64(m.chunk, out.credit.yielded), false
	case kindData:
		out.posted += uint64(len(m.chunk.payload()))
	case kindFinish:
		out.finishDue = false
	case kindClose, kindAbort:
		m.chunk = binary.BigEndian.AppendUint64(m.chunk, c.in.received)
	}
	h.put(m.chunk)
	return m
}

// postNext reports whether a message was due, and has been posted.
func (c *Conn) postNext(wait bool) (posted bool) {
	out := &c.out
	k, due := c.due()
	if !due {
		return false
	}
	m := out.next
	if m.chunk == nil {
		m = c.compose(k)
	}
	f := c.frameOf(m)
	f.NoWait, out.next = !wait, message{}
	pending, err := c.post(f)
	if errors.Is(err, vrp.ErrNoRoom) {
		out.next = m
		return false
	}
	if !f.Borrow {
		m.chunk.free()
		m.chunk = nil
	}
	if err != nil {
		c.onFrameError(k, err)
		return true
	}
	c.follow(flight{m, out.posted, pending})
	return true
}

func (c *Conn) frameOf(m message) vrp.Frame {
	f := c.peer.frame(m.chunk)
	if !m.kind.ordered() {
		return f
	}
	f.Ordered, f.Priority, f.Borrow = true, c.config.Priority, len(f.Data) >= leastBorrowed
	// A latency of less than a round trip asks for parity. It also has each receipt sent apart, which a clean path is spared.
	now, size := time.Now(), len(m.chunk.payload())
	if recent := c.out.recent.add(now, size, c.path.horizon()); size <= smallWrite && recent <= lightTraffic && c.path.lossy(now) {
		f.Latency = max(c.path.roundTrip/2, time.Millisecond)
	}
	return f
}

// post releases the lock, and keeps the turn.
func (c *Conn) post(f vrp.Frame) (_ *vrp.Pending, err error) {
	was, panicked := c.out.posting, true
	c.out.posting = true
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		c.out.posting = was
		if panicked {
			c.end(brokenBy(errPanicked))
		}
	}()
	pending, err := c.hub.endpoint.Post(context.Background(), c.peer.addr, f)
	panicked = false
	return pending, err
}
