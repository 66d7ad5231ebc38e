package workload

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

// The metrics of IdlePeers, at the receiver. CPU is in percent of a core, for all the peers.
const (
	HeapPerPeer = "heap_bytes_per_peer"
	IdleCPU     = "idle_cpu_percent"
)

const (
	// visitors is how many peers have an endpoint at one time.
	visitors = 200
	// visitLinger lets a peer's last acknowledgements and probes finish before it falls silent.
	visitLinger = 100 * time.Millisecond
	// idleAfter is the wait from the last frame to the measurement, which lasts the run's Time. On a busy
	// machine a few peers fall silent with a packet unanswered, and are not idle until PeerTimeout has passed.
	idleAfter = 13 * time.Second
	idleFrame = 200
)

// IdlePeers has each of Count peers send a frame to the receiver, take one back, send a last byte
// and fall silent. The last byte makes sure that the reply's receipt has arrived.
// It needs loopback, where each can have an address of its own.
type IdlePeers struct {
	Transport transport.VRP
	Count     int
	// Identified gives every endpoint a private key of its own, in place of Transport's Config.
	Identified bool
}

// forEndpoint returns the transport for one endpoint. Peers that shared an identity would share its memory too.
func (p IdlePeers) forEndpoint() (transport.VRP, error) {
	if !p.Identified {
		return p.Transport, nil
	}
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	p.Transport.Config = &vrp.Config{PrivateKey: key, Trust: func(vrp.Identity) bool { return true }}
	return p.Transport, err
}

// Receive implements harness.Workload.
func (p IdlePeers) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	own, err := p.forEndpoint()
	if err != nil {
		return nil, err
	}
	endpoint, err := own.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	reply, empty := vrp.Frame{Data: noise(idleFrame)}, liveHeap()
	start := run.Begin(endpoint.Addr())
	for range 2 * p.Count {
		message, err := endpoint.Receive(ctx)
		if err != nil {
			return nil, unlessStopped(ctx, err)
		}
		if len(message.Data) == idleFrame {
			if _, err := endpoint.Post(ctx, message.From, reply); err != nil {
				return nil, unlessStopped(ctx, err)
			}
		}
		message.Release()
	}
	sleepUntil(ctx, time.Now().Add(idleAfter))
	quiet := readUsage(start, work{})
	if !sleepUntil(ctx, time.Now().Add(run.Time)) {
		return nil, nil // the sender has failed, and says why
	}
	spent, full := readUsage(start, work{}).since(quiet), liveHeap()
	if stats := endpoint.Stats(); stats.Peers != p.Count || stats.Sent.Frames != int64(p.Count) {
		return nil, fmt.Errorf("of %d peers, %d are remembered and %d took their reply", p.Count, stats.Peers, stats.Sent.Frames)
	}
	return harness.Metrics{HeapPerPeer: (full - empty) / float64(p.Count), IdleCPU: spent.percentOfCore()}, nil
}

// liveHeap collects twice, because a sync.Pool outlives one collection.
func liveHeap() float64 {
	runtime.GC()
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	return float64(memory.HeapAlloc)
}

// Send implements harness.Workload.
func (p IdlePeers) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	run.Begin()
	visiting, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var taken atomic.Int64
	var group sync.WaitGroup
	for range visitors {
		group.Go(func() {
			for n := taken.Add(1); n <= int64(p.Count) && visiting.Err() == nil; n = taken.Add(1) {
				host := netip.AddrFrom4([4]byte{127, 1 + byte(n>>16), byte(n >> 8), byte(n)})
				if err := p.visit(visiting, host, run.Peers[0]); err != nil {
					fail(fmt.Errorf("peer %v: %w", host, err))
				}
			}
		})
	}
	group.Wait()
	<-visiting.Done()
	return nil, unlessStopped(ctx, context.Cause(visiting))
}

func (p IdlePeers) visit(ctx context.Context, host netip.Addr, receiver netip.AddrPort) error {
	own, err := p.forEndpoint()
	if err != nil {
		return err
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, 0)))
	if err != nil {
		return err
	}
	conn := &mutedConn{PacketConn: socket}
	endpoint, err := vrp.NewEndpoint(conn, own.Config)
	if err != nil {
		return errors.Join(err, socket.Close())
	}
	_, err = endpoint.Send(ctx, receiver, vrp.Frame{Data: noise(idleFrame)})
	if err == nil {
		_, err = endpoint.Receive(ctx)
	}
	if err == nil {
		_, err = endpoint.Send(ctx, receiver, vrp.Frame{Data: noise(1)})
	}
	sleepUntil(ctx, time.Now().Add(visitLinger))
	conn.muted.Store(true)
	return errors.Join(err, endpoint.Close())
}

// A mutedConn lets an endpoint close without telling its peer, which would then forget it.
type mutedConn struct {
	net.PacketConn
	muted atomic.Bool
}

func (c *mutedConn) WriteTo(packet []byte, to net.Addr) (int, error) {
	if c.muted.Load() {
		return len(packet), nil
	}
	return c.PacketConn.WriteTo(packet, to)
}
