package vrp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"github.com/vrp/vrp/internal/hostport"
)

// Resolve turns "host:port" into an address that this endpoint can send to, in the form that
// Message.From has. Of a name's addresses it takes the first that the socket can reach and this host has a
// route to, IPv4 before IPv6. It sends nothing to them.
func (e *Endpoint) Resolve(ctx context.Context, address string) (netip.AddrPort, error) {
	host, port, err := hostport.Split(address)
	if err != nil || host == "" {
		return netip.AddrPort{}, &FieldError{Field: "address", Problem: fmt.Sprintf("%q is not host:port, such as localhost:9000 or [::1]:9000", address)}
	}
	addr, err := hostport.Lookup(ctx, host, e.socket.Reaches)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("vrp: %w", err)
	}
	peer, err := e.destination(netip.AddrPortFrom(addr, port))
	if err != nil {
		return netip.AddrPort{}, err
	}
	return peer, nil
}

// destination returns peer as its answers will name it, or why it cannot be sent to.
func (e *Endpoint) destination(peer netip.AddrPort) (netip.AddrPort, error) {
	addr, problem := peer.Addr().Unmap(), ""
	if addr.IsUnspecified() {
		addr = netip.AddrFrom4([4]byte{127, 0, 0, 1})
		if peer.Addr().Is6() && !e.socket.Reaches(addr) {
			addr = netip.IPv6Loopback()
		}
	}
	if zone := addr.Zone(); zone != "" {
		if index, err := strconv.Atoi(zone); err == nil {
			if link, err := net.InterfaceByIndex(index); err == nil {
				addr = addr.WithZone(link.Name)
			}
		}
	}
	switch {
	case !addr.IsValid() || peer.Port() == 0:
		problem = "needs an IP address and a port"
	case addr.IsMulticast():
		problem = "is a multicast address"
	case !e.socket.Reaches(addr):
		problem = "is of an IP version that an endpoint on " + e.Addr().String() + " cannot reach"
	default:
		return netip.AddrPortFrom(addr, peer.Port()), nil
	}
	return peer, &FieldError{Field: "peer", Problem: problem}
}
