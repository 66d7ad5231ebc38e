package peers

import (
	"net/netip"

	"github.com/vrp/vrp/internal/transport/send"
)

// An EventKind says what happened.
type EventKind uint8

// The kinds of event.
const (
	PeerValidated     EventKind = iota
	PeerMoved                   // from Former
	PeerEnded                   // for Failure, whose Cause is none if it was idle
	InitiatorRefused            // for Failure.Reason
	FrameRefused                // for Failure.Reason
	PacketSizeChanged           // to PacketSize
)

// An Event is something worth a line in a log. None happens for each packet.
type Event struct {
	Kind         EventKind
	Peer, Former netip.AddrPort
	Failure      send.Failure
	PacketSize   int
}
