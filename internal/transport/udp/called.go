package udp

import (
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// packetInfoRoom holds the control messages for both versions of IP.
const packetInfoRoom = 128

// A calledAddress lets a portable socket answer from the address that was called. The system would choose
// by the route, and a caller or its NAT takes an answer from another address for a stranger's.
type calledAddress struct {
	conn *net.UDPConn
	// mapped is set once the system has given an IPv4 address in the form for IPv6. It then wants that back.
	mapped  atomic.Bool
	in, out [packetInfoRoom]byte
}

// askForCalledAddress returns nil where the system will not tell.
func askForCalledAddress(conn *net.UDPConn) *calledAddress {
	raw, err := conn.SyscallConn()
	granted := false
	if err != nil || raw.Control(func(fd uintptr) { granted = askForPacketInfo(fd) }) != nil || !granted {
		return nil
	}
	return &calledAddress{conn: conn}
}

func (c *calledAddress) read(buffer []byte) (datagram.Batch, error) {
	n, infoSize, _, from, err := c.conn.ReadMsgUDPAddrPort(buffer, c.in[:])
	if err != nil {
		return datagram.Batch{}, err
	}
	local := parsePacketInfo(c.in[:infoSize])
	if local.Is4In6() {
		c.mapped.Store(true)
	}
	if local.IsMulticast() || local.IsLinkLocalUnicast() { // the first is no source, and the second needs its interface
		local = netip.Addr{}
	}
	return datagram.Batch{Data: buffer[:n:n], Peer: unmap(from), Local: local.Unmap()}, nil
}

// write reports whether the packet has gone from local. If not, as when the address is gone, the system must choose.
func (c *calledAddress) write(packet []byte, to netip.AddrPort, local netip.Addr) bool {
	if !local.IsValid() || local.Zone() != "" || local.Is4() != to.Addr().Is4() {
		return false
	}
	if c.mapped.Load() {
		local = netip.AddrFrom16(local.As16())
	}
	_, _, err := c.conn.WriteMsgUDPAddrPort(packet, appendPacketInfo(c.out[:0], local), to)
	return err == nil
}
