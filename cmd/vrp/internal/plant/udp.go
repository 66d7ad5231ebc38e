// Package plant reads and writes MPEG-TS as a studio's equipment does: in UDP, RTP and SRT.
package plant

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"github.com/vrp/vrp/media"
)

const (
	// datagramSize is what players and hardware expect: the most packets that fit an Ethernet frame.
	datagramSize = 7 * media.PacketSize
	// socketBuffer holds the burst in which an encoder writes a large key frame.
	socketBuffer = 4 << 20
)

// A Lookup returns the addresses that a name has now, the best first. It returns at least one, or an error.
type Lookup func(context.Context) ([]netip.AddrPort, error)

// UDP describes a side that is plain UDP or RTP.
type UDP struct {
	Addr netip.AddrPort
	RTP  bool
	// Interface is where to join or send to a multicast group, and Sender the only one to take from it. Both are optional.
	Interface string
	Sender    netip.Addr
	// TTL is that of the packets sent. Zero is the system's, which is 1 for multicast.
	TTL int
	// Lookup, if set, keeps the address of a destination up to date. Addr may then be invalid at first.
	Lookup Lookup
	// Notice, if set, is told what a source has to say.
	Notice func(string)
}

// Listen returns the stream that comes to u, with any RTP taken off, and the address that it has.
func (u UDP) Listen() (*UDPSource, netip.AddrPort, error) {
	conn, err := net.ListenUDP(u.network(), net.UDPAddrFromAddrPort(u.Addr))
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	_ = conn.SetReadBuffer(socketBuffer) // a smaller one serves all but the largest bursts
	keepToOwnGroups(conn)
	local := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	if !u.Addr.Addr().IsMulticast() {
		return u.newSource(conn), local, nil
	}
	member, err := u.join(conn)
	if err != nil {
		_ = conn.Close()
		return nil, netip.AddrPort{}, fmt.Errorf("joining %v: %w; name the interface with ?interface=NAME", u.Addr.Addr(), err)
	}
	return u.newSource(member), netip.AddrPortFrom(u.Addr.Addr(), local.Port()), nil
}

// network picks one IP version where socket options depend on it.
func (u UDP) network() string {
	switch addr := u.Addr.Addr().Unmap(); {
	case !addr.IsMulticast() && u.TTL == 0:
		return "udp"
	case addr.Is4():
		return "udp4"
	}
	return "udp6"
}
