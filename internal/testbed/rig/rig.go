// Package rig sets the scene for tests of the packages that sit on an endpoint.
package rig

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// RTT is the round trip of every path here.
const RTT = 100 * time.Millisecond

// The paths, and the address of the far endpoint.
var (
	LongPath  = vrptest.Path{Rate: 20e6, RTT: RTT}
	LossyPath = vrptest.Path{Rate: 20e6, RTT: RTT, Loss: 0.1, Reorder: 0.05, Duplicate: 0.05, Seed: 1}
	DeadPath  = vrptest.Path{RTT: RTT, Loss: 1}
	FarAddr   = netip.MustParseAddrPort("10.0.0.2:9000")
)

// A World is two endpoints on an in-memory network. The near one is behind a NAT.
type World struct {
	*vrptest.Network
	nat       *nat
	Near, Far *vrp.Endpoint
}

// NewWorld must be called inside a synctest bubble.
func NewWorld(t *testing.T, path vrptest.Path, config *vrp.Config) *World {
	t.Helper()
	network, err := vrptest.NewNetwork(path)
	require.NoError(t, err)
	w := &World{Network: network, nat: &nat{}}
	first := w.NewConn(t, "10.0.0.1:0")
	w.nat.PacketConn = first
	w.nat.outside.Store(first)
	w.Near, w.Far = NewEndpoint(t, w.nat, config), NewEndpoint(t, w.NewConn(t, FarAddr.String()), config)
	return w
}

// NewConn listens on the network.
func (w *World) NewConn(t *testing.T, address string) *vrptest.Conn {
	t.Helper()
	conn, err := w.Listen(address)
	require.NoError(t, err)
	return conn
}

// NewEndpoint opens an endpoint that closes when the test ends.
func NewEndpoint(t *testing.T, conn net.PacketConn, config *vrp.Config) *vrp.Endpoint {
	t.Helper()
	e, err := vrp.NewEndpoint(conn, config)
	require.NoError(t, err)
	t.Cleanup(func() {
		e.Close()
		time.Sleep(time.Second) // virtual time stops when the test ends, and goroutines may need some to end
	})
	return e
}

// Crash closes an endpoint, and its goodbyes are lost. The network has the given path afterwards.
func (w *World) Crash(t *testing.T, e *vrp.Endpoint, after vrptest.Path) {
	t.Helper()
	require.NoError(t, w.SetPath(DeadPath))
	ended, end := context.WithCancel(t.Context())
	end()
	_ = e.Shutdown(ended) // Close would wait for what is pending
	require.NoError(t, w.SetPath(after))
}

// RestartFar replaces the far endpoint, whose goodbyes are lost.
func (w *World) RestartFar(t *testing.T) {
	t.Helper()
	w.Crash(t, w.Far, LongPath)
	w.Far = NewEndpoint(t, w.NewConn(t, FarAddr.String()), nil)
}

// Rebind gives the near endpoint a new port. Packets for the old one vanish.
func (w *World) Rebind(t *testing.T) {
	t.Helper()
	require.NoError(t, w.nat.outside.Swap(w.NewConn(t, "10.0.0.1:0")).Close())
}

type nat struct {
	net.PacketConn
	outside atomic.Pointer[vrptest.Conn]
}

func (n *nat) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		conn := n.outside.Load()
		if size, from, err := conn.ReadFrom(b); err == nil || conn == n.outside.Load() {
			return size, from, err
		}
	}
}

func (n *nat) WriteTo(b []byte, to net.Addr) (int, error) {
	_, _ = n.outside.Load().WriteTo(b, to) // a packet that meets a rebinding is lost
	return len(b), nil
}

func (n *nat) Close() error { return n.outside.Load().Close() }

// Within returns a context that ends after limit.
func Within(t *testing.T, limit time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)
	return ctx
}

// Noise returns random bytes that depend only on size.
func Noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8), byte(size >> 16)}).Read(data) // never fails
	return data
}

// Later runs f in a goroutine, and returns where its error will be.
func Later(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}
