package peers

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/stats"
)

// Totals adds up the counts of every session that there has been.
func (t *Table) Totals() stats.Counts { return t.counts.Total() }

// Status describes the peer at addr, if it is remembered. That does not count as using a former address.
func (t *Table) Status(now time.Duration, addr netip.AddrPort) (_ Status, known bool) {
	p := t.addresses.find(now, addr)
	if p == nil {
		return Status{}, false
	}
	return p.status(now, t.shared.TagSize), true
}

// Paths describes the paths to the peer at addr.
func (t *Table) Paths(now time.Duration, addr netip.AddrPort) []bond.Status {
	if p := t.addresses.find(now, addr); p != nil {
		return p.paths(now, t.shared.TagSize)
	}
	return nil
}

// Locate returns where the peer that is meant by addr is now. For an unknown one that is addr.
func (t *Table) Locate(now time.Duration, addr netip.AddrPort) netip.AddrPort {
	if p := t.addresses.find(now, addr); p != nil {
		return p.addr
	}
	return addr
}

// Len returns how many peers have an address.
func (t *Table) Len() int { return len(t.addresses.present) }

// Addresses returns the addresses of those that have not departed and cannot be forged, in no order.
func (t *Table) Addresses() []netip.AddrPort {
	addrs := make([]netip.AddrPort, 0, len(t.addresses.present))
	for addr, p := range t.addresses.present {
		if !p.state.departed() && !p.halfOpen() {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// Leftovers counts what should be gone once every peer has been forgotten.
func (t *Table) Leftovers() int {
	x := &t.index
	return t.Len() + len(t.addresses.identified) + len(t.addresses.former) + len(x.byLocal) + len(x.byRemote) + x.halfOpenCount
}
