package core

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/wire"
)

// turnedAwaySpacing keeps strangers, who cost nothing to forge, from filling a log.
const turnedAwaySpacing = time.Second

// An EventKind says what happened.
type EventKind uint8

// The kinds of event.
const (
	PeerProved        EventKind = iota
	PeerMoved                   // from Former
	PeerEnded                   // for Outcome, whose Cause is none if it was idle
	CallerTurnedAway            // for Outcome.Reason
	FrameRefused                // for Outcome.Reason
	PacketSizeChanged           // to PacketSize
)

// An Event is something worth a line in a log. None happens for each packet.
type Event struct {
	Kind         EventKind
	Peer, Former netip.AddrPort
	Outcome      Outcome
	PacketSize   int
}

func (c *Core) report(e Event) {
	if c.config.Report != nil {
		c.config.Report(e)
	}
}

func (c *Core) reportTurnedAway(now time.Duration, caller netip.AddrPort, h *wire.Header) {
	if h.Reason != wire.ReasonUnknownSession && now >= c.nextTurnedAway {
		c.nextTurnedAway = now + turnedAwaySpacing
		c.report(Event{Kind: CallerTurnedAway, Peer: caller, Outcome: Outcome{Reason: h.Reason, Limit: h.Limit}})
	}
}

// reportPacketSize is called after news that may have changed the size from before.
func (s *session) reportPacketSize(before int) {
	if s.mtu.size != before {
		s.core.report(Event{Kind: PacketSizeChanged, Peer: s.addr, PacketSize: s.mtu.size})
	}
}
