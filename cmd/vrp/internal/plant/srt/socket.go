package srt

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// enlarge makes room for the burst of a large key frame. A smaller buffer only costs repairs.
func enlarge(socket *net.UDPConn) {
	const size = 4 << 20
	_, _ = socket.SetReadBuffer(size), socket.SetWriteBuffer(size)
}

// A route is a caller's address, and which of ours it called. It would not know an answer from another.
type route struct {
	peer  netip.AddrPort
	local netip.Addr // invalid where the system does not tell, or there is only one
}

// A port is a listener's socket.
type port interface {
	// read fails only once the port is closed.
	read(buffer []byte) (int, route, error)
	write(datagram []byte, to route)
	LocalAddr() net.Addr
	Close() error
}

type udpPort struct {
	*net.UDPConn
	info [128]byte
}

func openPort(at netip.AddrPort) (*udpPort, error) {
	network := "udp"
	if at.Addr().Is4() { // or 0.0.0.0 would take IPv6 too
		network = "udp4"
	}
	socket, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(at))
	if err != nil {
		return nil, err
	}
	enlarge(socket)
	if !at.Addr().IsValid() || at.Addr().IsUnspecified() {
		// Which of the two a socket takes depends on the system.
		_ = ipv4.NewPacketConn(socket).SetControlMessage(ipv4.FlagDst, true)
		_ = ipv6.NewPacketConn(socket).SetControlMessage(ipv6.FlagDst, true)
	}
	return &udpPort{UDPConn: socket}, nil
}

func (p *udpPort) read(buffer []byte) (int, route, error) {
	for {
		n, infoSize, _, peer, err := p.ReadMsgUDPAddrPort(buffer, p.info[:])
		if errors.Is(err, net.ErrClosed) {
			return 0, route{}, err
		} else if err != nil {
			continue // Windows reports ICMP messages and oversized datagrams so
		}
		var v4 ipv4.ControlMessage
		var v6 ipv6.ControlMessage
		_, _ = v4.Parse(p.info[:infoSize]), v6.Parse(p.info[:infoSize])
		local, found := netip.AddrFromSlice(v4.Dst)
		if !found {
			local, _ = netip.AddrFromSlice(v6.Dst)
		}
		return n, route{netip.AddrPortFrom(peer.Addr().Unmap(), peer.Port()), local.Unmap()}, nil
	}
}

func (p *udpPort) write(datagram []byte, to route) {
	var info []byte
	if to.local.Is4() {
		info = (&ipv4.ControlMessage{Src: to.local.AsSlice()}).Marshal()
	} else if to.local.Is6() {
		info = (&ipv6.ControlMessage{Src: to.local.AsSlice()}).Marshal()
	}
	_, _, _ = p.WriteMsgUDPAddrPort(datagram, info, to.peer) // SRT repairs a loss, and notices a peer that is gone
}
