package conn

import (
	"math"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

const (
	// leastFlight is what may be on its way before the path's rate is known.
	leastFlight = 4 * protocol.FrameSize
	// lateTurn is how long the writer may have to wait for a processor.
	lateTurn = 50 * time.Millisecond
)

// outbound is the state of our frames of records.
type outbound struct {
	priority         vrp.Priority
	written, allowed uint64 // frames; the peer's credit allows them
	flight           int    // bytes that have no receipt yet
	// These count bytes of files.
	payload, delivered int64
	spare              [][]byte

	rate       float64 // bytes a second
	limit      int     // of flight
	measuredAt time.Time
}

// Yield has this side's frames let other traffic pass.
func (c *Conn) Yield() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.priority = vrp.PriorityLow
}

// Buffer implements protocol.FrameWriter.
func (c *Conn) Buffer() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := len(c.out.spare) - 1; last >= 0 {
		frame := c.out.spare[last]
		c.out.spare = c.out.spare[:last]
		return frame[:protocol.HeaderSize]
	}
	return make([]byte, protocol.HeaderSize, protocol.FrameSize)
}

// Rate implements protocol.FrameWriter.
func (c *Conn) Rate() float64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.out.rate
}

// WriteFrame implements protocol.FrameWriter. It waits for credit, and until the path can use more.
func (c *Conn) WriteFrame(kind protocol.FrameKind, frame []byte, payload int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	out := &c.out
	for c.err == nil && (out.written >= out.allowed || out.flight >= c.flightLimit()) {
		c.changed.Wait()
	}
	if c.err != nil {
		return c.err
	}
	opening := uint64(0) // frames that go to the server's common channel
	if c.isClient {
		opening = 1
	}
	protocol.Header{Kind: kind, ReplyTo: c.channel.Number(), ID: c.id, First: out.written == opening}.Append(frame[:0])
	out.written, out.flight, out.payload = out.written+1, out.flight+len(frame), out.payload+int64(payload)
	if out.written <= opening {
		f := vrp.Frame{Data: frame, Priority: out.priority}
		c.workers.Go(func() { c.open(f, payload) })
		return nil
	}
	to, f := c.peer.addr, c.peer.frame(frame, out.priority)
	f.Ordered, f.Borrow = true, true
	c.workers.Add(1)
	c.mu.Unlock()
	pending, err := c.endpoint.Post(c.sending, to, f) // on this goroutine, which gives the frames their order
	c.mu.Lock()
	go func() {
		defer c.workers.Done()
		if err == nil {
			_, err = pending.Wait(c.sending)
		}
		c.settle(frame, payload, err)
	}()
	return nil
}

func (p peer) frame(data []byte, priority vrp.Priority) vrp.Frame {
	return vrp.Frame{Data: data, Session: p.session, Supervised: true, Channel: p.channel, Priority: priority}
}

// flightLimit keeps the path busy, and reads the source no further ahead than that takes.
func (c *Conn) flightLimit() int {
	out := &c.out
	if since := time.Since(out.measuredAt); since >= lateTurn/2 {
		stats, _ := c.endpoint.PeerStats(c.peer.addr)
		out.rate, out.measuredAt = stats.PacingRate/8, time.Now()
		if stats.UsableRate > 0 { // a start paces far faster than the path carries
			out.rate = min(out.rate, 2*stats.UsableRate/8)
		}
		// Five round trips cover a frame's repairs.
		needed := out.rate * (5*stats.RTT + lateTurn).Seconds()
		// It halves in a second: to follow each dip of the rate would be to read and hash in bursts afterwards.
		faded := float64(out.limit) * math.Exp2(-since.Seconds())
		out.limit = int(min(max(leastFlight, needed, faded), float64(c.window()*protocol.FrameSize)))
	}
	return out.limit
}

func (c *Conn) settle(frame []byte, payload int, err error) {
	if err != nil {
		c.onFrameFailed(err)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.flight, c.out.delivered = c.out.flight-len(frame), c.out.delivered+int64(payload)
	if cap(frame) == protocol.FrameSize {
		c.out.spare = append(c.out.spare, frame)
	}
	c.changed.Broadcast()
}

// Delivered counts the bytes of files that have reached the peer.
func (c *Conn) Delivered() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.out.delivered
}

// Drain waits until the peer's endpoint holds all that was written, or the Conn fails.
func (c *Conn) Drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.err == nil && c.out.flight > 0 {
		c.changed.Wait()
	}
}
