package hostport

import (
	"context"
	"net"
	"net/netip"
	"slices"
)

// A System answers questions about names and routes.
type System struct {
	LookupNetIP func(ctx context.Context, network, host string) ([]netip.Addr, error)
	HasRoute    func(netip.AddrPort) bool
}

type systemKey struct{}

// WithSystem has lookups under the context ask s in place of this host. It is for tests.
func WithSystem(ctx context.Context, s System) context.Context {
	return context.WithValue(ctx, systemKey{}, s)
}

func systemOf(ctx context.Context) System {
	if s, ok := ctx.Value(systemKey{}).(System); ok {
		return s
	}
	return System{LookupNetIP: net.DefaultResolver.LookupNetIP, HasRoute: hasRoute}
}

// hasRoute connects a UDP socket, which consults the routing table and sends nothing.
func hasRoute(to netip.AddrPort) bool {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return false
	}
	_ = conn.Close() // nothing was written
	return true
}

// Lookup returns the first IPv4 address among the [Candidates], or else the first of them.
func Lookup(ctx context.Context, host string, reachable func(netip.Addr) bool) (netip.Addr, error) {
	found, err := Candidates(ctx, host, reachable)
	if err != nil {
		return netip.Addr{}, err
	}
	return found[max(0, slices.IndexFunc(found, netip.Addr.Is4))], nil
}

// Candidates returns the address that host spells out, or those that it names, in the resolver's order.
// It leaves out those that reachable refuses, and then those with no route, unless that would leave none.
func Candidates(ctx context.Context, host string, reachable func(netip.Addr) bool) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	system := systemOf(ctx)
	answers, err := system.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	var found []netip.Addr
	for _, addr := range answers {
		if !slices.Contains(found, addr.Unmap()) {
			found = append(found, addr.Unmap())
		}
	}
	if len(found) == 0 {
		return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
	}
	const anyPort = 9
	return prefer(prefer(found, reachable), func(addr netip.Addr) bool {
		return system.HasRoute(netip.AddrPortFrom(addr, anyPort))
	}), nil
}

// prefer never returns none: a route may yet come up, or the endpoint may not use the host's routes at all.
func prefer(all []netip.Addr, good func(netip.Addr) bool) []netip.Addr {
	if len(all) == 1 {
		return all
	}
	kept := slices.DeleteFunc(slices.Clone(all), func(addr netip.Addr) bool { return !good(addr) })
	if len(kept) == 0 {
		return all
	}
	return kept
}
