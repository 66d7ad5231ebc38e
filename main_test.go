package vrp_test

import (
	"context"
	"crypto/ecdh"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/vrptest"
	"github.com/vrp/vrp/wire"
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

// A tap is a PacketConn that loses chosen packets among those written to it.
type tap struct {
	net.PacketConn

	mu      sync.Mutex
	target  match
	toDrop  int
	dropped int
	observe func(packet []byte, to net.Addr)
}

// A match picks out a packet by one of its records, which only Plaintext shows. Nil picks every packet.
type match func(*wire.Record) bool

func ofKind(kind wire.Kind) match {
	return func(r *wire.Record) bool { return r.Kind == kind }
}

// carrying matches the fragment with a frame's byte at offset. The terms end at offset 0.
func carrying(offset int) match {
	return func(r *wire.Record) bool {
		return r.Kind == wire.KindFragment && r.Fragment.Offset <= offset && offset < r.Fragment.Offset+len(r.Fragment.Payload)
	}
}

// ending matches the fragments that can tell the receiver that a frame is over.
func ending(r *wire.Record) bool {
	return r.Kind == wire.KindFragment && (r.Fragment.End || carrying(r.Fragment.Size-1)(r))
}

// drop loses the next count packets that match.
func (c *tap) drop(count int, target match) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.toDrop, c.target = count, target
}

// watch shows observe each packet before it is sent or lost.
func (c *tap) watch(observe func(packet []byte, to net.Addr)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.observe = observe
}

// missed returns how many packets the tap has lost.
func (c *tap) missed() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.dropped
}

func (c *tap) WriteTo(packet []byte, to net.Addr) (int, error) {
	if c.takes(packet, to) {
		return len(packet), nil
	}
	return c.PacketConn.WriteTo(packet, to)
}

func (c *tap) takes(packet []byte, to net.Addr) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.observe != nil {
		c.observe(packet, to)
	}
	if c.toDrop == 0 || !c.target.picks(packet) {
		return false
	}
	c.toDrop--
	c.dropped++
	return true
}

func (m match) picks(packet []byte) bool {
	if m == nil {
		return true
	}
	var (
		header wire.Header
		record wire.Record
	)
	rest, err := header.Parse(packet[:len(packet)-crc32.Size])
	for header.Type == wire.TypeData && err == nil && len(rest) > 0 {
		rest, err = record.Parse(rest)
		if err == nil && m(&record) {
			return true
		}
	}
	return false
}

// A town is identified endpoints on one network in virtual time, who trust whoever is not banned.
type town struct {
	*vrptest.Network
	t      *testing.T
	banned sync.Map
}

// A citizen is an endpoint behind a socket that can move, or fall silent.
type citizen struct {
	*vrp.Endpoint
	id     vrp.Identity
	socket *roamingConn
}

func newTown(t *testing.T) *town {
	t.Cleanup(func() { time.Sleep(5 * time.Minute) }) // lets every timer run out
	return &town{Network: newNetwork(t, longPath), t: t}
}

func privateKey(name string) *ecdh.PrivateKey {
	key, err := ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "%-32s", "-"+name))
	if err != nil {
		panic(err)
	}
	return key
}

func identity(name string) vrp.Identity { return vrp.IdentityOf(privateKey(name).PublicKey()) }

func (w *town) trust(id vrp.Identity) bool {
	_, banned := w.banned.Load(id)
	return !banned
}

func (w *town) start(name, address string) *citizen {
	c := w.startWith(address, &vrp.Config{PrivateKey: privateKey(name), Trust: w.trust})
	c.id = identity(name)
	return c
}

func (w *town) startWith(address string, config *vrp.Config) *citizen {
	conn := newConn(w.t, w.Network, address)
	c := &citizen{socket: &roamingConn{PacketConn: conn}}
	c.socket.now.Store(conn)
	c.Endpoint = newEndpoint(w.t, c.socket, config)
	return c
}

func (w *town) move(c *citizen, address string) {
	_ = c.socket.now.Swap(newConn(w.t, w.Network, address)).Close()
}

func (c *citizen) crash() {
	c.socket.mute.Store(true)
	_ = c.Close()
}

type roamingConn struct {
	net.PacketConn
	now  atomic.Pointer[vrptest.Conn]
	mute atomic.Bool
}

func (c *roamingConn) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		conn := c.now.Load()
		n, from, err := conn.ReadFrom(b)
		if conn == c.now.Load() {
			return n, from, err
		}
	}
}

func (c *roamingConn) WriteTo(b []byte, to net.Addr) (int, error) {
	if !c.mute.Load() {
		_, _ = c.now.Load().WriteTo(b, to)
	}
	return len(b), nil
}

func (c *roamingConn) SetReadDeadline(t time.Time) error { return c.now.Load().SetReadDeadline(t) }
func (c *roamingConn) Close() error                      { return c.now.Load().Close() }

const serverAt, clientAt, otherAt = "10.0.0.1:9000", "10.0.0.2:9000", "10.0.0.3:9000"
