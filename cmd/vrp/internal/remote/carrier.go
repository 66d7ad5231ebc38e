package remote

import (
	"net"
	"net/netip"
	"sync"
	"time"
)

// carrierAddr is the address of each end of a carrier, and so of the other end.
var carrierAddr = netip.AddrPortFrom(netip.IPv4Unspecified().Next(), 22)

// A carrier is a [net.PacketConn] through a conduit. It lets an endpoint run where UDP cannot.
type carrier struct {
	conduit *conduit
	arrived chan []byte
	closed  chan struct{}
	closing sync.Once
}

func newCarrier(c *conduit) *carrier {
	return &carrier{conduit: c, arrived: make(chan []byte, 16), closed: make(chan struct{})}
}

func (c *carrier) deliver(packet []byte) {
	select {
	case c.arrived <- packet:
	case <-c.closed:
	}
}

func (c *carrier) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case packet := <-c.arrived:
		return copy(buffer, packet), c.LocalAddr(), nil
	case <-c.closed:
		return 0, nil, net.ErrClosed
	}
}

func (c *carrier) WriteTo(packet []byte, _ net.Addr) (int, error) {
	c.conduit.send(c.closed, framed(kindPacket, packet))
	return len(packet), nil
}

func (c *carrier) Close() error {
	c.closing.Do(func() { close(c.closed) })
	return nil
}

func (*carrier) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(carrierAddr) }

// An endpoint sets no deadline.

func (*carrier) SetDeadline(time.Time) error      { return nil }
func (*carrier) SetReadDeadline(time.Time) error  { return nil }
func (*carrier) SetWriteDeadline(time.Time) error { return nil }
