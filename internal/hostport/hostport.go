// Package hostport reads addresses of the form HOST:PORT, for the library and the commands alike.
package hostport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
)

// Split allows an empty host and port 0, which only a listener can use.
func Split(address string) (host string, port uint16, err error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, fmt.Errorf("address %q is not HOST:PORT, such as localhost:9000 or [::1]:9000", address)
	}
	number, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("address %q has no port from 0 to 65535", address)
	}
	return host, uint16(number), nil
}

// Lookup returns the address that host spells out or names. Of several it prefers those that
// reachable accepts, and then IPv4.
func Lookup(ctx context.Context, host string, reachable func(netip.Addr) bool) (netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr, nil
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return netip.Addr{}, err
	}
	preference := func(addr netip.Addr) int {
		addr = addr.Unmap()
		switch {
		case !reachable(addr):
			return 0
		case addr.Is6():
			return 1
		}
		return 2
	}
	return slices.MaxFunc(found, func(a, b netip.Addr) int { return preference(a) - preference(b) }), nil
}
