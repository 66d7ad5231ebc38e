package vrp_test

import (
	"context"
	"math/rand/v2"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/vrptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	rtt  = 100 * time.Millisecond
	trip = rtt / 2
	// patience ends a wait that would otherwise hang the run.
	patience = 2 * time.Minute
)

var (
	longPath = vrptest.Path{Rate: 20e6, RTT: rtt}
	deadPath = vrptest.Path{RTT: rtt, Loss: 1}
	// readable lets a tap pick packets by their records.
	readable = &vrp.Config{Plaintext: true}
	// videoTolerance is that of the VRP report.
	videoTolerance = vrp.Tolerance{MaxLoss: 0.25, MaxBurst: 4096, Critical: []vrp.Range{{Start: 0, End: 1024}}}
)

// A pair is two endpoints on an in-memory network, each behind a tap.
type pair struct {
	*vrptest.Network
	sender, receiver *vrp.Endpoint
	forward, back    *tap
}

// newPair gives both endpoints the same config.
func newPair(t *testing.T, path vrptest.Path, config *vrp.Config) *pair {
	t.Helper()
	return newUnlikePair(t, path, config, config)
}

func newUnlikePair(t *testing.T, path vrptest.Path, sender, receiver *vrp.Config) *pair {
	t.Helper()
	p := &pair{Network: newNetwork(t, path)}
	p.forward = &tap{PacketConn: newConn(t, p.Network, "10.0.0.1:9000")}
	p.back = &tap{PacketConn: newConn(t, p.Network, "10.0.0.2:9000")}
	p.sender, p.receiver = newEndpoint(t, p.forward, sender), newEndpoint(t, p.back, receiver)
	return p
}

func (p *pair) post(t *testing.T, f vrp.Frame) *vrp.Pending {
	t.Helper()
	pending, err := p.sender.Post(bounded(t), p.receiver.Addr(), f)
	require.NoError(t, err)
	return pending
}

// connect gets the handshake out of the way.
func (p *pair) connect(t *testing.T) {
	t.Helper()
	deliver(t, p.sender, p.receiver, reliable(0))
}

// warmUp opens the session and lets it measure the path.
func (p *pair) warmUp(t *testing.T) {
	t.Helper()
	for range 8 {
		deliver(t, p.sender, p.receiver, reliable(30_000))
	}
	time.Sleep(2 * rtt)
}

func newNetwork(t *testing.T, path vrptest.Path) *vrptest.Network {
	t.Helper()
	network, err := vrptest.NewNetwork(path)
	require.NoError(t, err)
	return network
}

func newConn(t *testing.T, network *vrptest.Network, address string) *vrptest.Conn {
	t.Helper()
	conn, err := network.Listen(address)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func newEndpoint(t *testing.T, conn net.PacketConn, config *vrp.Config) *vrp.Endpoint {
	t.Helper()
	e, err := vrp.NewEndpoint(conn, config)
	require.NoError(t, err)
	t.Cleanup(func() { abort(e) })
	return e
}

// abort closes e without waiting for its frames.
func abort(e *vrp.Endpoint) { _ = e.Shutdown(expired()) }

// runVirtual runs a subtest in virtual time.
func runVirtual(t *testing.T, name string, test func(*testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func within(t *testing.T, limit time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)
	return ctx
}

func expired() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

func bounded(t *testing.T) context.Context { return within(t, patience) }

// reliable returns a frame of random bytes that depend only on size.
func reliable(size int) vrp.Frame {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8), byte(size >> 16)}).Read(data) // never fails
	return vrp.Frame{Data: data}
}

func tolerant(size int) vrp.Frame {
	return vrp.Frame{Data: reliable(size).Data, Tolerance: videoTolerance}
}

// deliver sends a frame and checks that it arrives as promised.
func deliver(t *testing.T, from, to *vrp.Endpoint, f vrp.Frame) (vrp.Receipt, *vrp.Message) {
	t.Helper()
	receipt, err := from.Send(bounded(t), to.Addr(), f)
	require.NoError(t, err)
	return receipt, expect(t, to, f)
}

// expect checks that the next frame to arrive is a lawful delivery of f.
func expect(t *testing.T, e *vrp.Endpoint, f vrp.Frame) *vrp.Message {
	t.Helper()
	m, err := e.Receive(bounded(t))
	require.NoError(t, err)
	require.NoError(t, oracle.Judge(f, m))
	return m
}

// expectNothing needs virtual time.
func expectNothing(t *testing.T, e *vrp.Endpoint) {
	t.Helper()
	_, err := e.Receive(within(t, 30*time.Second))
	require.ErrorIs(t, err, context.DeadlineExceeded)
}

func wait(t *testing.T, p *vrp.Pending) vrp.Receipt {
	t.Helper()
	receipt, err := p.Wait(bounded(t))
	require.NoError(t, err)
	return receipt
}

func ended(p *vrp.Pending) bool {
	select {
	case <-p.Done():
		return true
	default:
		return false
	}
}

// failure checks that err is a SendError with this cause.
func failure(t *testing.T, err, cause error) *vrp.SendError {
	t.Helper()
	require.ErrorIs(t, err, cause)
	var failed *vrp.SendError
	require.ErrorAs(t, err, &failed)
	return failed
}

func peerStats(t *testing.T, e, peer *vrp.Endpoint) vrp.PeerStats {
	t.Helper()
	stats, ok := e.PeerStats(peer.Addr())
	require.True(t, ok, "the peer is remembered")
	return stats
}

func holeBytes(holes []vrp.Range) (total int) {
	for _, hole := range holes {
		total += hole.Len()
	}
	return total
}
