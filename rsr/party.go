package rsr

import (
	"net/netip"

	"github.com/vrp/vrp"
)

// A party is the other side of a request. Its identity is zero if it has none, or none is known yet.
type party struct {
	addr     netip.AddrPort
	identity vrp.Identity
}

func senderOf(m *vrp.Message) party { return party{m.From, m.Identity} }

// identified takes a party of no known identity for whoever has its address.
func (p party) identified(endpoint *vrp.Endpoint) party {
	if p.identity.IsZero() {
		stats, _ := endpoint.PeerStats(p.addr)
		p.identity = stats.Identity
	}
	return p
}

// A jobKey gives each identity ids of its own, since they are no secret among trusted peers.
type jobKey struct {
	identity vrp.Identity
	id       uint64
}
