package send

import "time"

// A PeerClock follows the peer's clock, so that a frame can tell the peer when it started.
//
// Each Ack says when a packet arrived, which bounds the offset between the clocks as in NTP
// (https://www.rfc-editor.org/rfc/rfc5905#section-8). Neither way is taken to be quicker than half the least round trip:
//
//	arrivedAt - sentAt - rtt + least/2  <=  offset  <=  arrivedAt - sentAt - least/2
//
// The offset moves only as far as a sample proves it wrong. So it follows drift, and no queue misleads it.
type PeerClock struct {
	least   time.Duration // zero until the first sample
	heardAt time.Duration
	offset  uint32 // microseconds, which wrap
}

// Observe takes the journey of one packet. The round trip leaves out the Ack's own delay.
func (c *PeerClock) Observe(sentAt, rtt time.Duration, arrivedAt uint32) {
	rtt = max(rtt, time.Microsecond)
	gap := arrivedAt - uint32(sentAt.Microseconds())
	if c.least == 0 {
		c.least, c.offset = rtt, gap
	}
	c.least, c.heardAt = min(c.least, rtt), sentAt+rtt
	outward := time.Duration(int32(gap-c.offset)) * time.Microsecond
	c.offset = gap - uint32(min(max(outward, c.least/2), rtt-c.least/2).Microseconds())
}

func (c *PeerClock) at(now time.Duration) (micros uint32, known bool) {
	return uint32(now.Microseconds()) + c.offset, c.least > 0
}

func (c *PeerClock) heardSince(t time.Duration) bool { return c.heardAt > t }
