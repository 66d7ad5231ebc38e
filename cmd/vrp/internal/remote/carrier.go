package remote

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// carrierAddr is the address of each end of a carrier, and so of the other end.
var carrierAddr = netip.AddrPortFrom(netip.IPv4Unspecified().Next(), 22)

// The most that waits to be read, as in a socket's buffer.
const (
	bufferPackets = 4096
	bufferBytes   = 32 << 20
)

// A carrier is a [net.PacketConn] through a conduit. It lets an endpoint run where UDP cannot.
type carrier struct {
	conduit  *conduit
	arrived  chan []byte
	buffered atomic.Int64 // the bytes in arrived
	closed   chan struct{}
	closing  sync.Once
}

func newCarrier(c *conduit) *carrier {
	return &carrier{conduit: c, arrived: make(chan []byte, bufferPackets), closed: make(chan struct{})}
}

// deliver drops a packet rather than wait for room. An endpoint does not read while it writes, so two that
// wrote at once could wait for each other for ever.
func (c *carrier) deliver(packet []byte) {
	if len(c.arrived) < bufferPackets && c.buffered.Load() < bufferBytes {
		c.buffered.Add(int64(len(packet)))
		c.arrived <- packet // there is only one caller
	}
}

func (c *carrier) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case packet := <-c.arrived:
		c.buffered.Add(-int64(len(packet)))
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
