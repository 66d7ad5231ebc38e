package vrptest

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/udp"
)

const (
	receiveQueueBytes = 4 << 20
	// A 16-bit length counts the IP and UDP headers over IPv4, but only UDP's over IPv6.
	maxPayload4, maxPayload6 = 65507, 65527
)

// A Conn is a [net.PacketConn] on a [Network] that behaves as a [net.UDPConn] does.
// Writes never block. Up to 4 MiB of packets wait to be read, and further ones are discarded.
// An endpoint that is given a Conn itself, and not a wrapper of one, can use ECN.
type Conn struct {
	marking

	network *Network
	local   netip.AddrPort

	changed       sync.Cond // a read may be able to return
	closed        bool
	queue         []packet
	dropped       int // since the last read
	queuedBytes   int
	readDeadline  time.Time
	writeDeadline time.Time
	alarm         *time.Timer // wakes readers at readDeadline
}

type marking = udp.Marking

var _ net.PacketConn = (*Conn)(nil)

// LocalAddr returns the connection's address, a [*net.UDPAddr].
func (c *Conn) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.local) }

// ReadFrom is [Conn.ReadFromUDPAddrPort] with the sender as a [*net.UDPAddr].
func (c *Conn) ReadFrom(b []byte) (int, net.Addr, error) {
	n, from, err := c.ReadFromUDPAddrPort(b)
	if err != nil {
		return 0, nil, err
	}
	return n, net.UDPAddrFromAddrPort(from), nil
}

// ReadFromUDPAddrPort waits for a packet and copies it to b, dropping what does not fit.
func (c *Conn) ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error) {
	batch, err := c.read(b)
	return len(batch.Data), batch.Peer, err
}

func (c *Conn) read(b []byte) (datagram.Batch, error) {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	for {
		if err := c.usable(c.readDeadline); err != nil {
			return datagram.Batch{}, c.opError("read", err)
		}
		if len(c.queue) > 0 {
			break
		}
		c.changed.Wait()
	}
	p := c.queue[0]
	c.queue[0] = packet{}
	c.queue = c.queue[1:]
	c.queuedBytes -= p.ipBytes()
	n := copy(b, p.data)
	batch := datagram.Batch{Data: b[:n:n], Peer: p.from, ECN: p.ecn, Dropped: c.dropped}
	c.dropped = 0
	return batch, nil
}

// WriteTo is [Conn.WriteToUDPAddrPort] for a [*net.UDPAddr].
func (c *Conn) WriteTo(b []byte, addr net.Addr) (int, error) {
	to, ok := addr.(*net.UDPAddr)
	if !ok {
		return 0, c.opError("write", fmt.Errorf("address is %T, want *net.UDPAddr", addr))
	}
	return c.WriteToUDPAddrPort(b, to.AddrPort())
}

// WriteToUDPAddrPort sends b as one packet. As with UDP, success does not mean that it arrives.
func (c *Conn) WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error) {
	return c.write(b, to, datagram.NotECT)
}

func (c *Conn) write(b []byte, to netip.AddrPort, ecn datagram.ECN) (int, error) {
	to = unmap(to)
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if err := c.checkWrite(len(b), to); err != nil {
		return 0, c.opError("write", err)
	}
	c.network.send(packet{from: c.local, to: to, data: b, ecn: ecn})
	return len(b), nil
}

// Close frees the address and ends waiting reads. Packets already written travel on.
func (c *Conn) Close() error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.closed {
		return c.opError("close", net.ErrClosed)
	}
	c.network.deliver()
	c.closed, c.queue = true, nil
	c.setReadDeadline(time.Time{})
	delete(c.network.conns, c.local)
	c.network.schedule()
	c.changed.Broadcast()
	return nil
}

// SetDeadline sets both the read and the write deadline.
func (c *Conn) SetDeadline(t time.Time) error {
	if err := c.SetReadDeadline(t); err != nil {
		return err
	}
	return c.SetWriteDeadline(t)
}

// SetReadDeadline makes reads, waiting ones too, fail from t on. The zero time means never.
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.closed {
		return c.opError("set", net.ErrClosed)
	}
	c.setReadDeadline(t)
	return nil
}

// SetWriteDeadline makes writes fail from t on. The zero time means never.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.closed {
		return c.opError("set", net.ErrClosed)
	}
	c.writeDeadline = t
	return nil
}

func (c *Conn) setReadDeadline(t time.Time) {
	if c.alarm != nil {
		c.alarm.Stop()
	}
	c.readDeadline, c.alarm = time.Time{}, nil
	if t.IsZero() {
		return
	}
	// The deadline must be on the alarm's monotonic clock, which t need not carry.
	now := time.Now()
	wait := max(t.Sub(now), 0)
	c.readDeadline = now.Add(wait)
	c.alarm = time.AfterFunc(wait, func() {
		c.network.mu.Lock()
		defer c.network.mu.Unlock()
		c.changed.Broadcast()
	})
}

// accept queues an arrival and reports whether there was room.
func (c *Conn) accept(p packet) bool {
	if c.queuedBytes+p.ipBytes() > receiveQueueBytes {
		c.dropped++
		return false
	}
	c.queue = append(c.queue, p)
	c.queuedBytes += p.ipBytes()
	c.changed.Broadcast()
	return true
}

func (c *Conn) checkWrite(size int, to netip.AddrPort) error {
	switch {
	case !isHost(to.Addr()) || to.Port() == 0:
		return fmt.Errorf("destination %v is not one host's address and port", to)
	case to.Addr().Is4() != c.local.Addr().Is4():
		return errors.New("no route between IPv4 and IPv6")
	case size > maxPayload6 || size > maxPayload4 && to.Addr().Is4():
		return syscall.EMSGSIZE
	}
	return c.usable(c.writeDeadline)
}

func (c *Conn) usable(deadline time.Time) error {
	switch {
	case c.closed:
		return net.ErrClosed
	case !deadline.IsZero() && !time.Now().Before(deadline):
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (c *Conn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: "udp", Source: c.LocalAddr(), Err: err}
}
