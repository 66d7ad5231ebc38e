package core_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

const (
	ms        = time.Millisecond
	oneWay    = 10 * ms
	roundTrip = 2 * oneWay
)

var (
	key      = []byte("thirty-two bytes, and no secret.")
	otherKey = []byte("thirty-two bytes, but not those.")
	// plaintext lets a test read packets, and write its own.
	plaintext = core.Config{Plaintext: true}
	// usualPath carries a megabyte in about 0.4 s.
	usualPath = netsim.Shape{Rate: 20e6, Delay: oneWay}
)

// A scene is host a, host b and the path between them. Every test on it ends with the referee's
// verdict, and with a check that the hosts keep nothing once they have been left alone.
type scene struct {
	*sim.World
	sim.Referee
	t             *testing.T
	a, b          *sim.Host
	forward, back *netsim.Link
	others        []*sim.Host
	tape          []taped
	// drop, if set, loses the packets that it picks.
	drop func(sim.Packet) bool
}

// taped is a packet as a host sent it.
type taped struct {
	sim.Packet
	wire.Header
	at time.Duration
}

func newScene(t *testing.T, a, b core.Config, shape netsim.Shape) *scene {
	s := &scene{World: sim.NewWorld(1), t: t}
	s.a, s.b = s.start("192.0.2.1:1000", a), s.start("192.0.2.2:2000", b)
	s.forward, s.back = s.Connect(s.a, s.b, shape)
	s.Intercept = func(p sim.Packet) bool {
		sent := taped{Packet: p, at: s.Now}
		sent.Bytes = slices.Clone(p.Bytes)
		_, err := sent.Parse(p.Bytes)
		require.NoError(t, err)
		s.tape = append(s.tape, sent)
		return s.drop == nil || !s.drop(p)
	}
	s.Run(time.Second) // hosts that have only just started vouch for nothing
	t.Cleanup(s.finish)
	return s
}

func (s *scene) finish() {
	hosts := append(s.others, s.a, s.b) //nolint:gocritic // the scene is over
	for _, h := range hosts {
		h.OnMessage = s.Read
		h.Touch()
	}
	s.Run(max(10*time.Minute, 4*s.a.Core.Config().PeerTimeout, 4*s.b.Core.Config().PeerTimeout))
	assert.NoError(s.t, s.Verdict())
	for _, h := range hosts {
		assert.Zero(s.t, h.Core.Leftovers(), "at %v", h.Addr)
		assert.Equal(s.t, timer.Never, h.Core.Deadline(), "at %v", h.Addr)
	}
}

// encryptedAndNot runs test twice, with a configuration for both hosts.
func encryptedAndNot(t *testing.T, test func(*testing.T, core.Config)) {
	t.Run("plaintext", func(t *testing.T) { test(t, plaintext) })
	t.Run("default", func(t *testing.T) { test(t, core.Config{}) })
}

func (s *scene) start(addr string, config core.Config) *sim.Host {
	h := s.NewHost(addr, config)
	h.OnMessage, h.Carrier = s.Read, sim.After(oneWay)
	return h
}

// join adds a further host.
func (s *scene) join(config core.Config) *sim.Host {
	s.others = append(s.others, s.start(fmt.Sprintf("192.0.2.3:%d", 3000+len(s.others)), config))
	return s.others[len(s.others)-1]
}

// restart replaces h without a goodbye.
func (s *scene) restart(h *sim.Host) *sim.Host {
	next := s.start(h.Addr.String(), h.Core.Config())
	next.Carrier = h.Carrier
	return next
}

func (s *scene) send(from, to *sim.Host, size int) *sim.Watched {
	return s.Post(from, to.Addr, size, frame.Frame{})
}

// outcome waits for f to end.
func (s *scene) outcome(f *sim.Watched, within time.Duration) send.Outcome {
	s.t.Helper()
	require.True(s.t, s.RunUntil(within, func() bool { return f.Ended }), "no outcome within %v", within)
	return f.Outcome
}

// arrives waits for the receipt of f.
func (s *scene) arrives(f *sim.Watched, within time.Duration) {
	s.t.Helper()
	require.Equal(s.t, send.CauseNone, s.outcome(f, within).Cause, "%+v", f.Outcome)
}

// acquaint has a call b, and lets the path fall quiet.
func (s *scene) acquaint() {
	s.t.Helper()
	s.arrives(s.send(s.a, s.b, 10), 5*time.Second)
	s.Run(10 * roundTrip)
}

// midFrame returns a frame of a megabyte of which a third has arrived.
func (s *scene) midFrame(from, to *sim.Host) *sim.Watched {
	s.t.Helper()
	f, until := s.send(from, to, 1<<20), to.Core.Totals().BytesIn+1<<20/3
	require.True(s.t, s.RunUntil(5*time.Second, func() bool { return to.Core.Totals().BytesIn > until }))
	require.Zero(s.t, f.Copies)
	return f
}

// dropFrom loses all that h sends, until drop is cleared.
func (s *scene) dropFrom(h *sim.Host) { s.drop = func(p sim.Packet) bool { return p.From == h.Addr } }

// dropResets loses every Reset, until drop is cleared.
func (s *scene) dropResets() {
	s.drop = func(sim.Packet) bool { return s.tape[len(s.tape)-1].Type == wire.TypeReset }
}

// leaveAndReturn has h say goodbye, and returns its next run once that can vouch for a call.
func (s *scene) leaveAndReturn(h *sim.Host) *sim.Host {
	h.Core.Close(h.Clock())
	h.Touch()
	s.Run(roundTrip)
	h.Crash()
	next := s.at(h.Addr, h.Core.Config())
	s.others = slices.DeleteFunc(s.others, func(other *sim.Host) bool { return other == h })
	s.Run(time.Second)
	return next
}

// forge hands a packet to a host at once.
func (s *scene) forge(from netip.AddrPort, to *sim.Host, packet []byte) {
	s.Inject(s.Now, sim.Packet{From: from, To: to.Addr, Bytes: packet})
	s.Run(0)
}

func (s *scene) sentTo(addr netip.AddrPort) (packets []taped, bytes int) {
	for _, p := range s.tape {
		if p.To == addr {
			packets, bytes = append(packets, p), bytes+len(p.Bytes)
		}
	}
	return packets, bytes
}

func (s *scene) count(kind wire.Type) (count int) {
	for _, p := range s.tape {
		if p.Type == kind {
			count++
		}
	}
	return count
}

// connectionIDOf returns the connection ID that h chose for its latest established session.
func (s *scene) connectionIDOf(h *sim.Host) uint64 {
	for _, p := range slices.Backward(s.tape) {
		if p.To == h.Addr && p.Type == wire.TypeData {
			return p.Destination
		}
	}
	require.FailNow(s.t, "no established session")
	return 0
}

func (s *scene) view(from, of *sim.Host) peers.Status {
	s.t.Helper()
	state, known := from.Core.Peer(from.Clock(), of.Addr)
	require.True(s.t, known)
	return state
}

// stranger returns the nth address at which no host listens.
func stranger(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("198.51.100.1"), uint16(1+n))
}

// helloFrom returns a Hello that an endpoint with that shared key, or none, could have sent.
func helloFrom(source uint64, key []byte) []byte {
	return helloWith(handshake.Config{Key: key}, source)
}

func helloWith(config handshake.Config, source uint64) []byte {
	random := rand.NewChaCha8([32]byte{})
	config.Entropy = random
	return handshake.NewInitiator(&config, source, 0).TakeHello(0, random).Packet
}

// dataPacket returns one of a plaintext session.
func dataPacket(destination uint64, number int, records []byte) []byte {
	header := wire.Header{Type: wire.TypeData, Destination: destination, Number: uint32(number)}
	return seal.NewKeys(wire.CipherNone, seal.Secret{}, seal.Secret{}).Seal(append(header.Append(nil), records...), seal.Nonce{})
}

// records returns those of a packet in a plaintext session.
func (p taped) records() []byte {
	if p.Type != wire.TypeData {
		return nil
	}
	return p.Bytes[wire.DataHeaderSize : len(p.Bytes)-seal.TagSize(wire.CipherNone)]
}

func allocatedBy(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}
