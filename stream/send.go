package stream

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// keepAlive is how long a connection goes without sending. Only a frame finds out that the peer
	// has gone, and only a packet from behind a NAT tells the peer of its new address.
	keepAlive = 4 * time.Second
	// maxUnanswered keep-alives make a minute. They catch a peer whose channel now has another owner.
	maxUnanswered = 15
	// maxFlights bounds the frames in flight. It is 128 MiB of whole chunks.
	maxFlights = 4096
	// Writing may be aheadTrips round trips ahead of delivery, which leaves time for several repairs
	// of one frame, and at least leastAhead bytes.
	aheadTrips = 8
	leastAhead = 512 << 10
)

// A flight is a message that has been posted.
type flight struct {
	message
	channel uint16
	offset  uint64
	pending *vrp.Pending
}

// send posts messages and collects their outcomes, until the connection fails or has closed.
func (c *Conn) send() {
	var flights []flight
	idle := time.NewTimer(keepAlive)
	defer idle.Stop()
	for c.alive.Err() == nil {
		if len(flights) < maxFlights {
			if f, ok := c.postNext(); ok {
				flights = append(flights, f)
				idle.Reset(keepAlive)
				continue
			}
		}
		var oldest <-chan struct{}
		if len(flights) > 0 {
			oldest = flights[0].pending.Done()
		}
		select {
		case <-c.wake:
		case <-c.alive.Done():
		case <-oldest:
			c.land(flights[0])
			flights[0], flights = flight{}, flights[1:]
		case <-idle.C:
			c.onIdle(len(flights) == 0)
		}
	}
	for _, f := range flights {
		c.land(f)
	}
}

// postNext reports whether there was a message, and it was posted.
func (c *Conn) postNext() (f flight, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch out := &c.out; {
	case len(out.queue) > 0:
		f.message = out.queue[0]
		out.queue[0], out.queue = message{}, out.queue[1:]
	case c.in.owesGrant() && !c.closed:
		f.kind = kindStatus
	default:
		return f, false
	}
	if f.data == nil {
		f.data = make([]byte, headerSize)
	}
	c.in.granted = c.in.read + c.in.window
	h := newHeader(f.kind, c.inbox.Number(), c.id)
	h.offset, h.limit = c.out.posted, c.in.granted
	if f.kind == kindClose {
		f.data = binary.BigEndian.AppendUint64(f.data, c.in.received)
	}
	if f.kind == kindData {
		c.out.posted += uint64(len(f.data) - headerSize)
	}
	f.channel, f.offset = c.peerChannel, h.offset
	peer, frame := c.peer, vrp.Frame{Data: h.put(f.data), Channel: c.peerChannel, Priority: vrp.PriorityHigh, To: c.identity, Borrow: true}
	if f.kind.ordered() {
		frame.Ordered, frame.Priority = true, c.config.Priority
	}

	c.mu.Unlock()
	pending, err := c.endpoint.Post(c.alive, peer, frame)
	c.mu.Lock()
	if err != nil {
		c.fail(c.explain(err))
	} else if f.kind == kindClose {
		c.out.flushed = true
		c.writable.Broadcast()
	}
	f.pending = pending
	return f, err == nil
}

// land takes the outcome of the oldest flight. If the connection has failed first, it cancels the flight.
func (c *Conn) land(f flight) {
	_, err := f.pending.Wait(c.alive)
	c.mu.Lock()
	defer c.mu.Unlock()
	out := &c.out
	switch {
	case err != nil && !f.kind.ordered() && (c.closed || f.channel != c.peerChannel):
		return // it is out of date, and the peer may rightly have closed the channel that it was for
	case err != nil:
		c.fail(c.explain(err))
	case f.kind == kindAccept:
		c.established = true
	case f.kind == kindClose:
		c.fail(net.ErrClosed)
	case f.kind == kindData:
		if out.written-out.delivered > leastAhead/2 {
			out.ahead = c.measureAhead()
		}
		if out.delivered == f.offset { // or an earlier one failed, and the peer can never read this
			out.delivered += uint64(len(f.data) - headerSize)
		}
		if cap(f.data) >= chunkSize {
			out.spares = append(out.spares, f.data)
		}
	}
	c.writable.Broadcast()
}

func (c *Conn) measureAhead() uint64 {
	path, _ := c.endpoint.PeerStats(c.peer) // zero for an unknown peer
	return max(leastAhead, uint64(min(path.PacingRate/8*path.RTT.Seconds()*aheadTrips, maxWindow)))
}

// onIdle sends a keep-alive, and lets go of the memory that a busy spell has left.
func (c *Conn) onIdle(allArrived bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.spares = nil
	if c.in.buffer.Len() == 0 {
		c.in.buffer = bytes.Buffer{}
	}
	if c.closed {
		return
	}
	if allArrived { // how long to bear with an outage is for Config.PeerTimeout to say
		c.unanswered++
	}
	if c.unanswered > maxUnanswered {
		c.fail(broken("the peer has stopped answering on it"))
	}
	c.enqueue(message{kind: kindStatus})
}

// explain turns a frame's error into the connection's.
func (c *Conn) explain(err error) error {
	dialing, nobody := c.dialing(), errors.Is(err, vrp.ErrNoChannel)
	switch {
	case dialing && nobody:
		return c.config.noServer()
	case dialing:
		return layer.Cause(err)
	case nobody:
		return errPeerClosed
	}
	return fmt.Errorf("%w: %w", ErrBroken, layer.Cause(err))
}
