package conn

import (
	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

// leastUnderway is more than the heartbeats of a long pause add up to.
const leastUnderway = 2 << 10

// A mark is the count of bytes or packets on the wire when the last whole frame was noticed.
type mark struct {
	set         bool
	whole, wire int64
}

// Underway estimates how much has crossed of a frame that takes longer than the time between two calls.
// Smaller frames would show that exactly, but compress worse on the very paths that need it most.
func (c *Conn) Underway() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats, _ := c.endpoint.PeerStats(c.peer.addr)
	whole, wire, unit, most := int64(c.in.taken)+int64(len(c.in.waiting)), stats.BytesIn, int64(1), int64(protocol.FrameSize)
	if c.out.priority == vrp.PriorityLow { // this side sends the files, and what it has sent may be queued or lost
		whole, wire, unit, most = c.out.delivered, stats.PacketsAcked, int64(stats.PacketSize), min(most, c.out.payload-c.out.delivered)
	}
	if !c.mark.set || whole != c.mark.whole || most == 0 {
		c.mark = mark{true, whole, wire}
	}
	crossed := (wire - c.mark.wire) * unit
	if crossed < leastUnderway {
		return 0
	}
	return min(crossed, most) * 15 / 16 // the rest allows for headers, so that the frame's end is no step back
}
