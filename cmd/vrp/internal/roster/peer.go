package roster

import (
	"net/netip"

	"github.com/vrp/vrp"
)

// A Peer is an address and the identity that was proved there, which is zero without identities.
// An address alone does not do, since another trusted peer may come to have it.
type Peer struct {
	Addr     netip.AddrPort
	Identity vrp.Identity
}

// SenderOf returns the peer that a message came from.
func SenderOf(m *vrp.Message) Peer { return Peer{m.From, m.Identity} }

// A Label is how an identity is shown. Embedded in a JSON event, it adds nothing without identities.
type Label struct {
	Identity vrp.Identity `json:"identity,omitzero"`
	Name     string       `json:"peer_name,omitempty"`
}

// Short returns the name or, if there is none, enough of the key to search the trust file for.
func (l Label) Short() string {
	if l.Name != "" || l.Identity.IsZero() {
		return l.Name
	}
	return l.Identity.String()[:len("vrpid1_")+8]
}

// At returns "alice at 192.0.2.1:9000", or only the address without identities.
func (l Label) At(addr netip.AddrPort) string {
	if l.Identity.IsZero() {
		return addr.String()
	}
	return l.Short() + " at " + addr.String()
}
