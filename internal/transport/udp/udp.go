// Package udp moves GSO batches through a UDP socket. On Linux one system call takes several, each
// with segmentation offload; elsewhere it takes one packet.
package udp

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
)

const (
	defaultBufferSize = 16 << 20
	// maxBufferSize still fits a C int after Linux has doubled it.
	maxBufferSize = math.MaxInt32 / 2
	// maxDatagram holds any UDP payload, and any batch that GRO joins.
	maxDatagram = 1 << 16
)

// Options tune a Socket. The zero value is a good configuration.
type Options struct {
	// DisableOffload turns off GSO and GRO. One system call still moves many packets.
	DisableOffload bool
	// BufferSize is the size in bytes to ask for, for each socket buffer. Zero is 16 MiB.
	BufferSize int
}

func (o Options) bufferSize() int {
	if o.BufferSize == 0 {
		return defaultBufferSize
	}
	return min(o.BufferSize, maxBufferSize)
}

// A Writer serves one goroutine at a time.
type Writer interface {
	// Write sends the batches in order, waiting for room in the socket buffer.
	// A packet that cannot be sent is dropped and counted, and the rest still go.
	Write([]datagram.Batch)
}

// A Socket exchanges packets with any number of peers.
type Socket interface {
	// Read waits for at least one batch. The result is valid until the next Read.
	// It fails only when the socket is closed or broken for good. There is one reader.
	Read() ([]datagram.Batch, error)
	// ReadSoon is Read for a packet that is expected within microseconds. It may spin that long.
	ReadSoon() ([]datagram.Batch, error)
	// Interrupt makes the Read that is waiting, or else the next, return even with no batch.
	// It reports whether the socket can do that.
	Interrupt() bool
	// Writer may run beside the reader.
	Writer
	// Writers returns up to most writers, and at least one, that may run beside each other. They are
	// used in place of the Socket's own.
	Writers(most int) []Writer
	// Pin has packets from each of these local addresses leave by the interface with that index, or not at all.
	// It replaces earlier pins, may be called from any goroutine, and does nothing unless the socket is Steerable.
	Pin(map[netip.Addr]int)
	// Addr is the address that the socket is bound to.
	Addr() netip.AddrPort
	// Reaches reports whether the socket speaks the address's version of IP.
	Reaches(netip.Addr) bool
	// Info may be called from any goroutine.
	Info() Info
	// Close unblocks Read and Write.
	Close() error
}

// Info is what the system granted a Socket, and what has gone wrong on it.
type Info struct {
	// ReadBuffer and WriteBuffer are in the units of Options.BufferSize. Zero is unknown.
	ReadBuffer, WriteBuffer int
	// GSO and GRO tell whether the offloads are in use now.
	GSO, GRO bool
	// ECN tells whether batches carry that field, in both directions.
	ECN bool
	// FragmentsIPv4 is set where the system would not forbid that, as for a dual-stack socket before macOS 15.
	FragmentsIPv4 bool
	// Steerable tells whether each batch can name its local address.
	Steerable bool
	// ReadErrors counts failed reads that were passed over, WriteErrors dropped packets.
	ReadErrors, WriteErrors uint64
	// LastWriteError is why the latest packet was dropped.
	LastWriteError error
}

// Listen binds a socket. An empty host or "[::]" takes both IPv4 and IPv6; "0.0.0.0" takes IPv4 alone.
func Listen(address string, o Options) (Socket, error) {
	network := "udp"
	if host, _, err := net.SplitHostPort(address); err == nil {
		// Under "udp" the net package would widen 0.0.0.0 to both versions.
		if ip, err := netip.ParseAddr(host); err == nil && ip.Unmap().Is4() {
			network = "udp4"
		}
	}
	conn, err := net.ListenPacket(network, address)
	if err != nil {
		return nil, err
	}
	socket, err := Wrap(conn, o)
	if err != nil {
		conn.Close()
		return nil, err
	}
	quieten(socket)
	return socket, nil
}

// Wrap makes a Socket that owns conn. After an error, conn is still the caller's.
// Only a bare *net.UDPConn gets sendmmsg and offload, since any other type may change what passes through it.
func Wrap(conn net.PacketConn, o Options) (Socket, error) {
	udpConn, bare := conn.(*net.UDPConn)
	switch {
	case conn == nil || bare && udpConn == nil:
		return nil, errors.New("the packet connection is nil")
	case o.BufferSize < 0:
		return nil, fmt.Errorf("socket buffer size %d is negative", o.BufferSize)
	case bare && udpConn.RemoteAddr() != nil:
		return nil, fmt.Errorf("the UDP socket is connected to %v: make it with net.ListenUDP, not net.Dial", udpConn.RemoteAddr())
	}
	addr, ok := addrPortOf(conn.LocalAddr())
	if !ok {
		return nil, fmt.Errorf("the connection's local address %q is not an IP address and port", fmt.Sprint(conn.LocalAddr()))
	}
	// A deadline left behind would fail every call. Not every conn has deadlines.
	_ = conn.SetDeadline(time.Time{})
	b := newBase(conn, addr, o)
	if bare {
		return newNative(b, udpConn, o)
	}
	return newPortable(b), nil
}

// addrPortOf converts any address that prints as IP:port.
func addrPortOf(addr net.Addr) (netip.AddrPort, bool) {
	var ap netip.AddrPort
	switch a := addr.(type) {
	case nil:
	case *net.UDPAddr:
		ap = a.AddrPort()
		if a != nil && len(a.IP) == 0 {
			ap = netip.AddrPortFrom(netip.IPv6Unspecified(), ap.Port())
		}
	default:
		ap, _ = netip.ParseAddrPort(a.String())
	}
	return unmap(ap), ap.IsValid()
}

func unmap(ap netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}
