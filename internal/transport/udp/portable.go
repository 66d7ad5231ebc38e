package udp

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// addrPortConn reads and writes without allocating addresses.
type addrPortConn interface {
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
}

// portable moves one packet a call through any net.PacketConn.
type portable struct {
	*base
	io *Marking
	// called is set for a socket that listens on every address, where the system tells which one a packet came to.
	called *calledAddress
	buffer []byte
	batch  [1]datagram.Batch
}

func newPortable(b *base) *portable {
	p := &portable{base: b, io: markingOf(b.conn), buffer: make([]byte, maxDatagram)}
	b.info.ECN = p.io != nil
	if conn, bare := b.conn.(*net.UDPConn); bare && b.addr.Addr().IsUnspecified() {
		p.called = askForCalledAddress(conn)
	}
	if p.io == nil {
		io, ok := b.conn.(addrPortConn)
		if !ok || embedsUDPConn(b.conn) {
			io = &plainConn{conn: b.conn}
		}
		p.io = unmarked(io)
	}
	return p
}

// embedsUDPConn spots a wrapper whose inherited AddrPort methods would go round its own ReadFrom and WriteTo.
func embedsUDPConn(conn net.PacketConn) bool {
	_, bare := conn.(*net.UDPConn)
	_, inherits := conn.(interface {
		ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error)
	})
	return inherits && !bare
}

func (p *portable) Writers(int) []Writer { return []Writer{p} }

func (p *portable) ReadSoon() ([]datagram.Batch, error) { return p.Read() }

func (p *portable) Interrupt() bool { return false }

func (p *portable) Read() ([]datagram.Batch, error) {
	for {
		batch, err := p.read()
		if err == nil {
			p.failures = 0
			p.batch[0] = batch
			return p.batch[:], nil
		}
		if err := p.survive(err); err != nil {
			return nil, err
		}
	}
}

func (p *portable) read() (datagram.Batch, error) {
	if p.called != nil {
		return p.called.read(p.buffer)
	}
	return p.io.read(p.buffer)
}

func (p *portable) Write(batches []datagram.Batch) {
	for _, batch := range batches {
		for packet := range batch.Packets() {
			if p.called != nil && p.called.write(packet, batch.Peer, batch.Local) {
				continue
			}
			if _, err := p.io.write(packet, batch.Peer, batch.ECN); err != nil {
				p.countFailed(batch, 1, err)
			}
		}
	}
}

// plainConn gives the AddrPort methods to a conn that lacks them.
type plainConn struct {
	conn net.PacketConn
	// The latest destination is kept, so that a run of packets allocates it once.
	peer     netip.AddrPort
	peerAddr *net.UDPAddr
}

func (c *plainConn) ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error) {
	n, from, err := c.conn.ReadFrom(b)
	if err != nil {
		return 0, netip.AddrPort{}, err
	}
	peer, ok := addrPortOf(from)
	if !ok {
		return 0, peer, fmt.Errorf("sender %v is not an IP address and port", from)
	}
	return n, peer, nil
}

func (c *plainConn) WriteToUDPAddrPort(b []byte, peer netip.AddrPort) (int, error) {
	if c.peerAddr == nil || peer != c.peer {
		c.peer, c.peerAddr = peer, net.UDPAddrFromAddrPort(peer)
	}
	return c.conn.WriteTo(b, c.peerAddr)
}
