package stream

import (
	"encoding/binary"
	"errors"
	"net"

	"github.com/vrp/vrp"
)

const (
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
	offset  uint64
	pending *vrp.Pending
}

// send posts messages and collects their outcomes, until the connection fails or has closed.
func (c *Conn) send() {
	var flights []flight
	for c.alive.Err() == nil {
		if len(flights) < maxFlights {
			if f, ok := c.postNext(); ok {
				flights = append(flights, f)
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
	h := newHeader(f.kind, c.inbox.Number(), c.peer.id)
	h.offset, h.limit = c.out.posted, c.in.granted
	if f.kind == kindClose {
		f.data = binary.BigEndian.AppendUint64(f.data, c.in.received)
	}
	if f.kind == kindData {
		c.out.posted += uint64(len(f.data) - headerSize)
	}
	f.offset = h.offset
	frame := c.peer.frame(h.put(f.data))
	frame.Borrow = true
	if f.kind.ordered() {
		frame.Ordered, frame.Priority = true, c.config.Priority
	}

	c.mu.Unlock()
	pending, err := c.hub.endpoint.Post(c.alive, c.peer.addr, frame)
	c.mu.Lock()
	if err != nil {
		c.onSendError(err)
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
	case err != nil && !f.kind.ordered() && c.closed:
		return // it is out of date, and the peer may rightly have closed the channel that it was for
	case err != nil:
		c.onSendError(err)
	case f.kind == kindClose:
		c.settled = true
		c.end(net.ErrClosed)
	case f.kind == kindData:
		if out.written-out.delivered > leastAhead/2 {
			out.ahead = c.measureAhead()
		}
		if out.delivered == f.offset { // or an earlier one failed, and the peer can never read this
			out.delivered += uint64(len(f.data) - headerSize)
		}
		if out.delivered == out.written {
			out.spares = nil
		} else if cap(f.data) >= chunkSize {
			out.spares = append(out.spares, f.data)
		}
	}
	c.writable.Broadcast()
}

func (c *Conn) measureAhead() uint64 {
	path, _ := c.hub.endpoint.PeerStats(c.heardAt) // zero for an unknown peer
	return max(leastAhead, uint64(min(path.PacingRate/8*path.RTT.Seconds()*aheadTrips, maxWindow)))
}

// onSendError leaves the inbox open to a peer that is shutting down. That refuses our frames, but goes on delivering its own.
func (c *Conn) onSendError(err error) {
	c.fail(brokenBy(err))
	if c.closed || !errors.Is(c.failure, vrp.ErrPeerClosed) {
		c.end(c.failure)
	}
}
