package inbox

import (
	"cmp"
	"net/netip"

	"github.com/vrp/vrp"
)

// A Goodbye works out whether one peer has left. An event alone cannot say: it may be older than the
// peer's present session, and the address that a program sends to need not be the one in events.
// The zero value has heard nothing.
type Goodbye struct {
	suspected bool
	// Of the last event that named the peer.
	from  netip.AddrPort
	cause error
}

// Note takes an event, and reports whether it may be the goodbye of the peer with this address and identity.
func (g *Goodbye) Note(event vrp.PeerEvent, addr netip.AddrPort, id vrp.Identity) bool {
	switch {
	case event.State != vrp.PeerClosed, !id.IsZero() && event.Identity != id:
		return false
	case !id.IsZero() || event.Peer == addr:
		g.from, g.cause = event.Peer, event.Err
	}
	g.suspected = true
	return true
}

// Cause returns the error of the last event that named the peer, which may have come back since.
func (g *Goodbye) Cause() error { return g.cause }

// Confirm returns why the peer has left, or nil. The peer must have made a receipt, since one that is
// called again counts as closed until it answers.
func (g *Goodbye) Confirm(endpoint *vrp.Endpoint, addr netip.AddrPort, id vrp.Identity) error {
	if !g.suspected {
		return nil
	}
	isThere := func(stats vrp.PeerStats) bool { return stats.State == vrp.PeerConnected && stats.Identity == id }
	stats, known := endpoint.PeerStats(addr)
	if isThere(stats) {
		return nil
	}
	if g.cause != nil {
		if named, _ := endpoint.PeerStats(g.from); isThere(named) {
			return nil
		}
	}
	// An address that the peer had moved from is forgotten with its goodbye.
	if g.cause != nil || !known || stats.State == vrp.PeerClosed {
		return cmp.Or(g.cause, vrp.ErrPeerClosed)
	}
	return nil
}
