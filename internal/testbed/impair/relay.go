// Package impair puts an impaired path between two real UDP sockets on loopback, without root.
package impair

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

// Socket buffers ride out the moments in which the relay is not scheduled.
const minSocketBuffer, maxSocketBuffer = 256 << 10, 16 << 20

// A Relay carries packets sent to its address on to a target, and the target's answers back
// to whoever sent to it last. It serves one client at a time.
type Relay struct {
	clientSide, targetSide *net.UDPConn
	target                 netip.AddrPort
	client                 atomic.Pointer[netip.AddrPort]
	forward, back          *lane
	workers                sync.WaitGroup
	stop                   chan struct{}
	closeOnce              sync.Once
}

// Start opens a relay to target, which must be on loopback, with shape in each direction.
// The shape's outages count from this call.
func Start(target netip.AddrPort, shape netsim.Shape, seed uint64) (*Relay, error) {
	target = netip.AddrPortFrom(target.Addr().Unmap().WithZone(""), target.Port())
	if err := checkTarget(target); err != nil {
		return nil, err
	}
	if err := shape.Validate(); err != nil {
		return nil, fmt.Errorf("relay: %w", err)
	}
	clientSide, err := listen(target.Addr())
	if err != nil {
		return nil, err
	}
	targetSide, err := listen(target.Addr())
	if err != nil {
		clientSide.Close()
		return nil, err
	}
	r := &Relay{
		clientSide: clientSide,
		targetSide: targetSide,
		target:     target,
		forward:    newLane(shape, seed),
		back:       newLane(shape, ^seed),
		stop:       make(chan struct{}),
	}
	r.workers.Go(func() { read(clientSide, r.fromClient) })
	r.workers.Go(func() { read(targetSide, r.fromTarget) })
	r.workers.Go(func() { r.forward.release(targetSide, r.stop) })
	r.workers.Go(func() { r.back.release(clientSide, r.stop) })
	return r, nil
}

// Addr returns the address to which the client sends in place of the target's.
func (r *Relay) Addr() netip.AddrPort {
	return r.clientSide.LocalAddr().(*net.UDPAddr).AddrPort()
}

// Counts returns the totals so far toward the target and toward the client.
func (r *Relay) Counts() (forward, back netsim.Counts) {
	return r.forward.counts(), r.back.counts()
}

// Close drops the packets on their way and waits for the relay's goroutines.
// Further calls do nothing.
func (r *Relay) Close() (err error) {
	r.closeOnce.Do(func() {
		close(r.stop)
		err = errors.Join(r.clientSide.Close(), r.targetSide.Close())
		r.workers.Wait()
	})
	return err
}

func (r *Relay) fromClient(data []byte, from netip.AddrPort) {
	if !from.Addr().IsLoopback() {
		return
	}
	if known := r.client.Load(); known == nil || *known != from {
		r.client.Store(new(from))
	}
	r.forward.offer(data, r.target)
}

func (r *Relay) fromTarget(data []byte, from netip.AddrPort) {
	if client := r.client.Load(); client != nil && from == r.target {
		r.back.offer(data, *client)
	}
}

func checkTarget(target netip.AddrPort) error {
	if !target.Addr().IsLoopback() || target.Port() == 0 {
		return fmt.Errorf("relay: target %v is not a loopback address with a port", target)
	}
	return nil
}

// listen opens a loopback socket that can reach target.
func listen(target netip.Addr) (*net.UDPConn, error) {
	local := net.IPv6loopback
	if target.Is4() {
		local = net.IPv4(127, 0, 0, 1)
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: local})
	if err != nil {
		return nil, fmt.Errorf("relay: %w", err)
	}
	growBuffer(conn.SetReadBuffer)
	growBuffer(conn.SetWriteBuffer)
	return conn, nil
}

// growBuffer asks for less and less, because the BSDs refuse a size that Linux would trim.
func growBuffer(set func(bytes int) error) {
	for size := maxSocketBuffer; size >= minSocketBuffer; size /= 2 {
		if set(size) == nil {
			return
		}
	}
}

// read passes each packet to handle until conn is closed.
func read(conn *net.UDPConn, handle func(data []byte, from netip.AddrPort)) {
	buffer := make([]byte, 64<<10)
	for {
		size, from, err := conn.ReadFromUDPAddrPort(buffer)
		switch {
		case err == nil:
			handle(buffer[:size], from)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			time.Sleep(time.Millisecond) // an error that persists must not spin the relay
		}
	}
}
