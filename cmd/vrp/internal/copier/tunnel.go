package copier

import (
	"net"
	"net/netip"
	"sync"
	"time"
)

// tunnelAddr is the address of each end of a tunnel, and so of the other end.
var tunnelAddr = netip.AddrPortFrom(netip.IPv4Unspecified().Next(), 22)

// A tunnel is a [net.PacketConn] through a conduit. It lets the same transfer run where UDP cannot.
type tunnel struct {
	conduit *conduit
	arrived chan []byte
	closed  chan struct{}
	closing sync.Once
}

func newTunnel(c *conduit) *tunnel {
	return &tunnel{conduit: c, arrived: make(chan []byte, 16), closed: make(chan struct{})}
}

func (t *tunnel) deliver(packet []byte) {
	select {
	case t.arrived <- packet:
	case <-t.closed:
	}
}

func (t *tunnel) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case packet := <-t.arrived:
		return copy(buffer, packet), t.LocalAddr(), nil
	case <-t.closed:
		return 0, nil, net.ErrClosed
	}
}

func (t *tunnel) WriteTo(packet []byte, _ net.Addr) (int, error) {
	t.conduit.send(t.closed, framed(kindPacket, packet))
	return len(packet), nil
}

func (t *tunnel) Close() error {
	t.closing.Do(func() { close(t.closed) })
	return nil
}

func (*tunnel) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(tunnelAddr) }

// An endpoint sets no deadline.

func (*tunnel) SetDeadline(time.Time) error      { return nil }
func (*tunnel) SetReadDeadline(time.Time) error  { return nil }
func (*tunnel) SetWriteDeadline(time.Time) error { return nil }
