package forward

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/vrp/vrp/internal/hostport"
)

// ErrNotAllowed means that no rule covers an address.
var ErrNotAllowed = errors.New("it is not allowed")

// A Policy says what a peer may have this host do. The zero value allows nothing.
type Policy struct {
	// All is for a peer that could as well run a shell here.
	All           bool
	Reach, Listen []Rule
}

// ToReach returns those addresses of a target that may be called, and none for a Unix socket. The caller must use
// these and not the name, which may resolve to others the next time.
func (p Policy) ToReach(ctx context.Context, target Address) ([]netip.Addr, error) {
	if target.Path == "" && CheckHost(target.Host) != nil {
		return nil, CheckHost(target.Host)
	}
	return p.resolve(ctx, p.Reach, target, reaches)
}

// ToListen is ToReach for the addresses to listen on.
func (p Policy) ToListen(ctx context.Context, a Address) ([]netip.Addr, error) {
	return p.resolve(ctx, p.Listen, a, netip.Prefix.Contains)
}

// reaches keeps a wide network from covering what only this host and its neighbours are meant to reach.
// A call to an unspecified address would go to loopback.
func reaches(network netip.Prefix, addr netip.Addr) bool {
	base := network.Addr()
	return network.Contains(addr) && !addr.IsUnspecified() &&
		addr.IsLoopback() == base.IsLoopback() && addr.IsLinkLocalUnicast() == base.IsLinkLocalUnicast()
}

func (p Policy) resolve(ctx context.Context, rules []Rule, a Address, covers func(netip.Prefix, netip.Addr) bool) ([]netip.Addr, error) {
	if p.All || slices.ContainsFunc(rules, func(r Rule) bool { return r.names(a) }) {
		return lookup(ctx, a)
	}
	var networks []netip.Prefix
	for _, r := range rules {
		if r.coversPort(a) {
			networks = append(networks, r.networks...)
		}
	}
	if networks == nil {
		return nil, ErrNotAllowed
	}
	found, _ := lookup(ctx, a) // its error would tell which names exist
	found = slices.DeleteFunc(found, func(addr netip.Addr) bool {
		return !slices.ContainsFunc(networks, func(network netip.Prefix) bool { return covers(network, addr) })
	})
	if len(found) == 0 {
		return nil, ErrNotAllowed
	}
	return found, nil
}

func lookup(ctx context.Context, a Address) ([]netip.Addr, error) {
	if a.Path != "" {
		return nil, nil
	}
	if addrs := spelled(a.Host); addrs != nil {
		return slices.Clone(addrs), nil
	}
	return hostport.Candidates(ctx, a.Host, func(netip.Addr) bool { return true })
}
