package udp

import (
	"net"
	"net/netip"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// Marking lets a simulated connection carry the ECN field and count its drops. The connection embeds it, and gains no
// exported method by that.
type Marking struct {
	conn  net.PacketConn
	read  func(b []byte) (datagram.Batch, error)
	write func(b []byte, to netip.AddrPort, ecn datagram.ECN) (int, error)
}

// NewMarking returns the Marking for conn to embed.
func NewMarking(
	conn net.PacketConn,
	read func(b []byte) (datagram.Batch, error),
	write func(b []byte, to netip.AddrPort, ecn datagram.ECN) (int, error),
) Marking {
	return Marking{conn, read, write}
}

func (m *Marking) marking() *Marking { return m }

// markingOf returns nil for a wrapper of such a connection, whose own methods must not be passed by.
func markingOf(conn net.PacketConn) *Marking {
	embeds, ok := conn.(interface{ marking() *Marking })
	if !ok || embeds.marking().conn != conn {
		return nil
	}
	return embeds.marking()
}

// unmarked returns the Marking of a connection that has no ECN field.
func unmarked(io addrPortConn) *Marking {
	return &Marking{
		read: func(b []byte) (datagram.Batch, error) {
			n, from, err := io.ReadFromUDPAddrPort(b)
			if err != nil {
				return datagram.Batch{}, err
			}
			return datagram.Batch{Data: b[:n:n], Peer: unmap(from)}, nil
		},
		write: func(b []byte, to netip.AddrPort, _ datagram.ECN) (int, error) { return io.WriteToUDPAddrPort(b, to) },
	}
}
