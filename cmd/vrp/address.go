package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vrp/vrp/internal/hostport"
)

func checkPeerAddresses(addresses ...string) error {
	for _, address := range addresses {
		host, port, err := hostport.Split(address)
		if err != nil {
			return err
		}
		if host == "" || port == 0 {
			return fmt.Errorf("address %q needs a host and a port above 0, such as localhost:9000", address)
		}
	}
	return nil
}

func checkListenAddresses(addresses ...string) error {
	for _, address := range addresses {
		if _, _, err := hostport.Split(address); err != nil {
			return err
		}
	}
	return nil
}

// A target is a HOST:PORT to send to.
type target struct {
	address string
	// first is the address to use where no race can tell, an IPv4 one if there is any.
	first netip.AddrPort
	// several says that the name has others with a route too.
	several bool
	others  []netip.AddrPort // than first
}

func resolvePeer(ctx context.Context, address string) (target, error) {
	host, port, err := hostport.Split(address)
	if err != nil {
		return target{}, err
	}
	// No socket is open yet, since the addresses decide where to bind one.
	found, err := hostport.Candidates(ctx, host, func(netip.Addr) bool { return true })
	if err != nil {
		return target{}, err
	}
	first := max(0, slices.IndexFunc(found, netip.Addr.Is4))
	var others []netip.AddrPort
	for _, other := range slices.Concat(found[:first], found[first+1:]) {
		others = append(others, netip.AddrPortFrom(other.Unmap(), port))
	}
	addr := found[first].Unmap()
	// A listener prints such an address, and it means this host.
	if addr == netip.IPv4Unspecified() {
		addr = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	} else if addr == netip.IPv6Unspecified() {
		addr = netip.IPv6Loopback()
	}
	return target{address, netip.AddrPortFrom(addr, port), len(found) > 1, others}, nil
}

// lookupOf returns what finds all the addresses of a HOST:PORT afresh, the likeliest first.
func lookupOf(address string) func(context.Context) ([]netip.AddrPort, error) {
	return func(ctx context.Context) ([]netip.AddrPort, error) {
		found, err := resolvePeer(ctx, address)
		if err != nil {
			return nil, err
		}
		return append([]netip.AddrPort{found.first}, found.others...), nil
	}
}

// callerAddress returns where to open an endpoint that calls peer: no wider than reaching it takes.
func callerAddress(peer netip.AddrPort) string {
	switch addr := peer.Addr(); {
	case addr.IsLoopback() && addr.Is4():
		return "127.0.0.1:0"
	case addr.IsLoopback():
		return "[::1]:0"
	}
	return ":0"
}

// reaches reports whether what this machine sends to target arrives at its own socket on local.
func reaches(target, local netip.AddrPort) bool {
	to, at := target.Addr().WithZone(""), local.Addr().Unmap().WithZone("")
	if target.Port() != local.Port() {
		return false
	}
	if at.IsValid() && !at.IsUnspecified() {
		return to == at
	}
	own, _ := net.InterfaceAddrs() // without them, loopback is still caught
	return to.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(to.AsSlice())
	})
}
