package path

import (
	"math"

	"github.com/vrp/vrp/sabulcore"
)

// A burst is the ack-eliciting packets that leave at one instant. A full queue or a policer drops
// the last of a burst far more often than the first, and chance drops both alike.
type burst struct {
	size   uint16 // of its first packet
	length uint8  // the packets so far, of any kind
}

// A place is where a packet stood in its burst.
type place struct {
	toLast    uint8 // in the first: how far on the last is, or zero
	last      bool
	firstLost bool // in the last
}

// joinBurst is called for each packet, just after it was added.
func (s *sentPackets[T]) joinBurst(p *sentPacket[T], sameInstant bool) {
	b := &s.burst
	first := s.packets.Tail() - 1 - uint64(b.length)
	if !sameInstant || b.length == 0 || b.length == math.MaxUint8 || first < s.packets.Head() {
		b.length = 0
		if p.paced() {
			*b = burst{size: p.size, length: 1}
		}
		return
	}
	// A smaller packet might fit where the first did not. Full ones differ by a few bytes.
	if p.paced() && p.size >= b.size-b.size/16 {
		head := s.packets.At(first)
		s.packets.At(first + uint64(head.toLast)).last = false
		head.toLast, p.last = b.length, true
	}
	b.length++
}

// judgeBurst counts the oldest packet, which is lost, if the other end of its burst arrived.
func (s *sentPackets[T]) judgeBurst(news *sabulcore.Feedback) {
	p := s.oldest()
	if p.last && !p.firstLost {
		news.LastLost++
	}
	if p.toLast > 0 {
		last := s.packets.At(s.packets.Head() + uint64(p.toLast))
		last.firstLost = true
		if !last.inFlight {
			news.FirstLost++
		}
	}
}

// paced reports whether the packet's loss would say something of the rate. A route may drop a probe for
// what it is, and the packets after a timeout leave back to back however slow the pace.
func (p *sentPacket[T]) paced() bool { return p.inFlight && p.probe == NoProbe && !p.unpaced }
