package core

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/wire"
)

// Answers that wait for Poll are bounded. Resets stop first, so that junk cannot crowd out handshakes.
const maxResets, maxLoose = 64, 4096

// A loosePacket is outside a session's flow: a reset, a handshake, a goodbye or a challenge.
type loosePacket struct {
	bytes []byte
	to    route
}

// route is the pair of addresses between which a packet travels.
type route struct {
	peer  netip.AddrPort
	local netip.Addr
}

// reset answers a packet for which there is no session. It vouches that nothing was delivered
// from that session after since.
func (c *Core) reset(now time.Duration, to route, identity uint64, reason wire.Reason, since time.Duration) {
	c.totals.PacketsRejected++
	header := wire.Header{Type: wire.TypeReset, Destination: identity, Reason: reason, Age: now - since}
	if reason == wire.ReasonPeers {
		header.Limit = uint64(c.config.MaxPeers)
	}
	c.reportTurnedAway(now, to.peer, &header)
	if c.loose.Len() < maxResets {
		c.loose.Push(loosePacket{header.Append(make([]byte, 0, 32)), to})
	}
}

// sendLoose queues copies of a packet that wants no answer and may go to any address.
func (s *session) sendLoose(now time.Duration, packet []byte, to route, copies int) {
	packet = s.seal(packet)
	s.ledger.record(now, s.ledger.mark(), len(packet), false, false)
	for range copies {
		if s.allowance -= len(packet); s.state != called || s.allowance >= 0 {
			s.core.loose.Push(loosePacket{packet, to})
		}
	}
}

func (c *Core) flushLoose(out *datagram.Buffer) {
	for c.loose.Len() > 0 {
		buffer := out.Next(BasePacketSize)
		if buffer == nil {
			return
		}
		p := c.loose.Pop()
		out.Add(append(buffer, p.bytes...), p.to.peer, p.to.local)
	}
}
