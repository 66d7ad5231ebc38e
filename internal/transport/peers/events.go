package peers

import (
	"net/netip"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/bond"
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
	BatchesLost                 // so packets go one by one for a while
	PathChanged                 // to Path, which has come up or gone down
	PeerChanged                 // to State, for Failure. The kinds above are of sessions; this one is of the peer.
)

// An Event is something worth a line in a log. None happens for each packet.
type Event struct {
	Kind         EventKind
	State        State
	Peer, Former netip.AddrPort
	Identity     frame.Identity
	Failure      send.Failure
	PacketSize   int
	Path         *bond.Status
}
