package udp

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
)

const (
	// freeFailures is how many reads in a row may fail before the reader pauses.
	freeFailures = 4
	firstPause   = time.Millisecond
	maxDoublings = 5
)

// base is the part of a Socket that does not depend on how packets move.
type base struct {
	conn   net.PacketConn
	handle handle // conn, unless the socket has been taken from that
	addr   netip.AddrPort
	v6Only bool
	pins   atomic.Pointer[map[netip.Addr]int]

	closeOnce sync.Once
	closeErr  error
	closed    chan struct{}

	failures int // reads that failed in a row; the reader's alone

	mu   sync.Mutex
	info Info
}

type handle interface {
	io.Closer
	SetReadDeadline(time.Time) error
}

// settings is what tune found a descriptor to have.
type settings struct {
	readBuffer, writeBuffer int
	v6Only, fragmentsIPv4   bool
}

func newBase(conn net.PacketConn, addr netip.AddrPort, o Options) *base {
	var granted settings
	if sys, ok := conn.(syscall.Conn); ok {
		if raw, err := sys.SyscallConn(); err == nil {
			// Tuning is best effort: an untuned socket works.
			_ = raw.Control(func(fd uintptr) { granted = tune(fd, o.bufferSize()) })
		}
	}
	return &base{
		conn:   conn,
		handle: conn,
		addr:   addr,
		v6Only: granted.v6Only,
		closed: make(chan struct{}),
		info:   Info{ReadBuffer: granted.readBuffer, WriteBuffer: granted.writeBuffer, FragmentsIPv4: granted.fragmentsIPv4},
	}
}

func (b *base) Addr() netip.AddrPort { return b.addr }

func (b *base) Pin(pins map[netip.Addr]int) { b.pins.Store(&pins) }

// pinOf returns the index of the interface that local is pinned to, or zero.
func (b *base) pinOf(local netip.Addr) int {
	if pins := b.pins.Load(); pins != nil {
		return (*pins)[local]
	}
	return 0
}

func (b *base) Reaches(peer netip.Addr) bool {
	local := b.addr.Addr()
	dualStack := local.WithZone("") == netip.IPv6Unspecified() && !b.v6Only
	return peer.IsValid() && (dualStack || peer.Unmap().Is4() == local.Is4())
}

func (b *base) Info() Info {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.info
}

func (b *base) Close() error {
	b.closeOnce.Do(func() {
		close(b.closed)
		b.closeErr = b.handle.Close()
	})
	return b.closeErr
}

func (b *base) isClosed() bool {
	select {
	case <-b.closed:
		return true
	default:
		return false
	}
}

func (b *base) countDropped(packets int, peer netip.AddrPort, cause error) {
	if _, named := errors.AsType[*net.OpError](cause); !named {
		cause = &net.OpError{Op: "write", Net: "udp", Addr: net.UDPAddrFromAddrPort(peer), Err: cause}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.info.WriteErrors += uint64(packets)
	b.info.LastWriteError = cause
}

func (b *base) countReadError() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.info.ReadErrors++
}

// countFailed leaves out a probe that has found the interface's limit.
func (b *base) countFailed(batch datagram.Batch, packets int, cause error) {
	if !batch.Probe || !errors.Is(cause, errTooLarge) {
		b.countDropped(packets, batch.Peer, cause)
	}
}

// survive returns nil if reading should go on after err, pausing first if errors keep coming.
func (b *base) survive(err error) error {
	if b.isClosed() {
		return net.ErrClosed
	}
	if isPermanent(err) {
		return err
	}
	b.countReadError()
	b.failures = min(b.failures, freeFailures+maxDoublings) + 1
	if b.failures <= freeFailures {
		return nil
	}
	pause := time.NewTimer(firstPause << (b.failures - freeFailures - 1))
	defer pause.Stop()
	select {
	case <-pause.C:
		return nil
	case <-b.closed:
		return net.ErrClosed
	}
}

// isPermanent lists the errors that end a socket, because those that pass are too many to list.
func isPermanent(err error) bool {
	for _, end := range [...]error{net.ErrClosed, os.ErrClosed, io.EOF, io.ErrClosedPipe, errBadDescriptor, errNotSocket} {
		if errors.Is(err, end) {
			return true
		}
	}
	return false
}
