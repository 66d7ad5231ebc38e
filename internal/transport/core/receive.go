package core

import (
	"errors"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/wire"
)

// Receive takes a batch of packets, and may overwrite it. Call Poll after the last batch of a batch.
func (c *Core) Receive(now time.Duration, batch datagram.Batch) {
	var h wire.Header
	if batch.Bounced {
		if _, err := h.Parse(batch.Data); err == nil && (h.Type == wire.TypeOpen || h.Type == wire.TypeHello) {
			if s := c.byLocal[h.Source]; s != nil && s.addr == batch.Peer {
				s.onBounce(&h)
			}
		}
		return
	}
	from := route{batch.Peer, batch.Local}
	for packet := range batch.Packets() {
		c.takeJob(packet)
		switch body, err := h.Parse(packet); {
		case err == nil:
			c.dispatch(now, from, &h, packet, body)
		case errors.Is(err, wire.ErrVersion):
			c.reset(now, from, h.Source, wire.ReasonVersion, 0)
		default:
			c.totals.PacketsRejected++
		}
	}
}

func (c *Core) dispatch(now time.Duration, from route, h *wire.Header, packet, body []byte) {
	switch keyed := c.isKeyed(); {
	case h.Type == wire.TypeReset:
		c.onReset(now, from, h)
	case (h.Type == wire.TypeHello || h.Type == wire.TypeOpen) && c.echoed(from, h.Source):
		c.totals.PacketsRejected++
	case h.Type == wire.TypeHello && keyed:
		c.onHello(now, from, h, packet, body)
	case h.Type == wire.TypeHello:
		c.reset(now, from, h.Source, wire.ReasonNoKey, 0)
	case h.Type == wire.TypeOpen && keyed:
		c.reset(now, from, h.Source, wire.ReasonKeyNeeded, 0)
	case h.Type == wire.TypeWelcome:
		if s := c.byLocal[h.Destination]; s != nil && s.greeting() {
			s.onWelcome(now, body)
		}
	default:
		if s := c.sessionFor(now, from, h, body); s != nil {
			s.onPacket(now, from, h, packet, body)
		}
	}
}

// echoed reports whether an opening packet is our own, reflected by someone else. To answer it would
// give the sender a receipt from itself.
func (c *Core) echoed(from route, source uint64) bool {
	addr, self := from.peer.Addr(), c.config.Self
	fromSelf := from.peer.Port() == self.Port() &&
		(addr == self.Addr() || self.Addr().IsUnspecified() && (addr.IsLoopback() || addr == from.local))
	return c.byLocal[source] != nil && !fromSelf
}

// sessionFor returns the live session that a packet is for. Any other packet it answers itself.
func (c *Core) sessionFor(now time.Duration, from route, h *wire.Header, records []byte) *session {
	identity, s := h.Destination, c.latest
	if h.Type == wire.TypeOpen {
		identity, s = h.Source, c.byRemote[h.Source]
	} else if s == nil || s.localID != identity || !s.live() {
		s = c.byLocal[identity]
	}
	switch {
	case s != nil && s.live():
		c.latest = s
		return s
	case s == nil && h.Type == wire.TypeOpen:
		return c.accept(now, from, h, records)
	}
	c.reset(now, from, identity, wire.ReasonUnknownSession, c.lastChance(s))
	return nil
}

// onReset finds the live session whose packet a reset repeats the identity of.
func (c *Core) onReset(now time.Duration, from route, h *wire.Header) {
	s := c.byLocal[h.Destination]
	if s == nil || s.state != calling {
		if s = c.byRemote[h.Destination]; s == nil || !s.live() || s.addr != from.peer {
			c.totals.PacketsRejected++
			return
		}
	}
	if c.isKeyed() {
		s.onKeyedReset(now, h)
	} else {
		s.onReset(now, h)
	}
}

// accept makes the session for an opening packet, or turns it away.
func (c *Core) accept(now time.Duration, from route, h *wire.Header, records []byte) *session {
	if !c.wantsAnswer(records) {
		c.totals.PacketsRejected++
		return nil
	}
	s := c.admitCaller(now, from, h.Source)
	if s != nil && h.Age > now-c.openHorizon {
		// Its first packets may have reached an earlier run of this endpoint, which delivered them.
		// The session stays, ended, so that a younger packet of it that comes late is refused too.
		s.heardAt = c.openHorizon
		s.end(now, Outcome{})
		c.reset(now, from, h.Source, wire.ReasonUnknownSession, c.openHorizon)
		return nil
	}
	return s
}

// wantsAnswer reports whether records are well formed, and more than an acknowledgement or a goodbye.
func (c *Core) wantsAnswer(records []byte) (wants bool) {
	for len(records) > 0 {
		var err error
		if records, err = c.record.Parse(records); err != nil {
			return false
		}
		wants = wants || callsForAck(c.record.Kind)
	}
	return wants
}

func callsForAck(kind wire.Kind) bool {
	return kind != wire.KindPadding && kind != wire.KindAck && kind != wire.KindClose && kind != wire.KindChallenge
}
