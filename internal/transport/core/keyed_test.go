package core_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

func keyedScene(t *testing.T, shape netsim.Shape) *scene {
	return newScene(t, core.Config{Key: key}, core.Config{Key: key}, shape)
}

func TestOnlyPlaintextShowsWhatIsSent(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		f := s.send(s.a, s.b, 20_000)
		s.arrives(f, time.Second)
		s.a.Core.Close(s.a.Clock())
		s.a.Touch()
		s.Run(time.Second)

		var seen []byte
		for _, p := range s.tape {
			seen = append(seen, p.Bytes...)
		}
		readable := 0
		for run := range slices.Chunk(f.Frame.Data, 8) {
			if bytes.Contains(seen, run) {
				readable += len(run)
			}
		}
		if config.Plaintext {
			assert.Greater(t, readable, 19_000)
			return
		}
		assert.Zero(t, readable)
		assert.False(t, bytes.Contains(seen, make([]byte, 16)), "padding shows")
	})
}

func TestHandshakeCostsOneRoundTripOnce(t *testing.T) {
	s := keyedScene(t, netsim.Shape{Delay: oneWay})
	for _, want := range []time.Duration{roundTrip + oneWay, oneWay} {
		f, start := s.send(s.a, s.b, 100), s.Now
		s.RunUntil(time.Second, func() bool { return f.Copies > 0 })
		assert.Equal(t, want, s.Now-start)
		s.Run(time.Minute)
	}
	assert.Equal(t, 1, s.count(wire.TypeHello))
}

func TestEveryAlteredPacketIsIgnored(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, netsim.Shape{Delay: oneWay})
		altered := map[string]bool{}
		// Each packet is overtaken by every copy of it that has one bit wrong, or is cut short.
		s.drop = func(p sim.Packet) bool {
			if kind := s.tape[len(s.tape)-1].Type; kind == wire.TypeReset || kind == wire.TypeVersion {
				return true // forged resets have tests of their own
			}
			if altered[string(p.Bytes)] { // a Hello with another cookie draws the same Welcome again
				return true
			}
			altered[string(p.Bytes)] = true
			for bit := range 8 * len(p.Bytes) {
				altered := slices.Clone(p.Bytes)
				altered[bit/8] ^= 1 << (bit % 8)
				s.Inject(s.Now+oneWay/2, sim.Packet{From: p.From, To: p.To, Bytes: altered})
			}
			for size := range p.Bytes {
				s.Inject(s.Now+oneWay/2, sim.Packet{From: p.From, To: p.To, Bytes: p.Bytes[:size]})
			}
			return false
		}
		s.arrives(s.send(s.a, s.b, 10), 3*roundTrip)
		s.Run(time.Second)
		a0, b0 := s.a.Core.Totals(), s.b.Core.Totals() // whatever names a half-open session draws its Welcome, and counts
		s.arrives(s.send(s.a, s.b, 3000), 2*roundTrip)
		s.Run(time.Second)
		a, b := s.a.Core.Totals(), s.b.Core.Totals()
		assert.Equal(t, a.BytesOut-a0.BytesOut, b.BytesIn-b0.BytesIn)
		assert.Equal(t, b.BytesOut-b0.BytesOut, a.BytesIn-a0.BytesIn)
		assert.Equal(t, 1, b.Peers)
	})
}

func TestReplaysDeliverNothing(t *testing.T) {
	for name, meanwhile := range map[string]func(*scene){
		"at once":          func(*scene) {},
		"after a rest":     func(s *scene) { s.Run(time.Minute) },
		"once forgotten":   func(s *scene) { s.Run(10 * time.Minute) },
		"after a restart":  func(s *scene) { s.b = s.restart(s.b) },
		"long after that":  func(s *scene) { s.b = s.restart(s.b); s.Run(time.Hour) },
		"after both start": func(s *scene) { s.a, s.b = s.restart(s.a), s.restart(s.b) },
	} {
		t.Run(name, func(t *testing.T) {
			s := keyedScene(t, usualPath)
			s.acquaint()
			s.arrives(s.send(s.a, s.b, 5000), time.Second)
			s.Run(time.Second)
			recorded := slices.Clone(s.tape)
			meanwhile(s)

			before := s.b.Core.Totals().Received
			for _, p := range recorded {
				s.Inject(s.Now, p.Packet)
				s.Run(roundTrip)
			}
			for _, p := range recorded { // from elsewhere, and reflected to their own sender
				s.forge(stranger(0), s.b, p.Bytes)
				s.forge(s.b.Addr, s.a, p.Bytes)
			}
			assert.Equal(t, before, s.b.Core.Totals().Received)
			assert.Zero(t, s.b.Core.Totals().Memory)
			s.arrives(s.send(s.a, s.b, 100), time.Second)
			s.arrives(s.send(s.b, s.a, 100), time.Second)
		})
	}
}

func TestStrangersLeaveNoState(t *testing.T) {
	s, random := keyedScene(t, usualPath), rand.NewChaCha8([32]byte{})
	for n := range 300 {
		header := wire.Header{Type: wire.Type(n % 6), Source: uint64(n + 1), Destination: uint64(n + 1)}
		junk := make([]byte, n)
		_, _ = random.Read(junk)
		sent := 0
		for _, packet := range [][]byte{helloFrom(header.Source, otherKey), helloFrom(header.Source, nil), junk, append(header.Append(nil), junk...)} {
			s.forge(stranger(n), s.b, packet)
			sent += len(packet)
		}
		require.Zero(t, s.b.Core.Leftovers())
		_, answered := s.sentTo(stranger(n))
		require.LessOrEqual(t, answered, sent)
	}
	assert.Equal(t, len(s.tape), s.count(wire.TypeReset))
	assert.Zero(t, s.b.Core.Totals().Received)
}

func TestMismatchedKeysAreNamed(t *testing.T) {
	for name, c := range map[string]struct {
		a, b   []byte
		reason wire.Reason
	}{
		"wrong":    {otherKey, key, wire.ReasonWrongKey},
		"missing":  {nil, key, wire.ReasonSecurity},
		"unwanted": {key, nil, wire.ReasonSecurity},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, core.Config{Key: c.a}, core.Config{Key: c.b}, usualPath)
			for range 2 {
				outcome := s.outcome(s.send(s.a, s.b, 100), 2*time.Second)
				assert.Equal(t, send.CauseRefused, outcome.Cause)
				assert.Equal(t, c.reason, outcome.Reason)
				assert.False(t, outcome.Maybe)
				assert.Zero(t, s.b.Core.Leftovers())
			}
		})
	}
}

func TestKeysChangeWithoutLosingAnything(t *testing.T) {
	s := keyedScene(t, netsim.Shape{Delay: oneWay, Loss: 0.1, Reorder: 0.3, ReorderBy: 30 * ms, Duplicate: 0.1})
	for range 21 * 2 {
		s.arrives(s.send(s.a, s.b, 10_000), 5*time.Second)
		s.Run(30 * time.Second)
	}
	for _, h := range []*sim.Host{s.a, s.b} {
		packets, _ := s.sentTo(h.Addr)
		phases := slices.CompactFunc(packets, func(p, q taped) bool { return p.Phase == q.Phase })
		assert.InDelta(t, 10, len(phases)-1, 1, "one change in two minutes")
	}
	for _, p := range s.tape {
		if p.Type == wire.TypeHello {
			assert.Equal(t, s.tape[0].Source, p.Source, "one handshake serves throughout")
		}
	}
}

func TestKeysChangeByPacketCount(t *testing.T) {
	// The first key is charged for every number below the first, so it has twenty packets left.
	const limit, turn = 1 << 22, datagram.MaxPackets
	config := core.Config{Key: key, FirstNumber: limit - 20}
	s := newScene(t, config, config, usualPath)
	s.arrives(s.send(s.a, s.b, 1<<20), 2*time.Second)
	for _, h := range []*sim.Host{s.a, s.b} { // one sends data, and the other little but acknowledgements
		packets, _ := s.sentTo(h.Addr)
		phases := slices.CompactFunc(packets, func(p, q taped) bool { return p.Phase == q.Phase })
		require.Len(t, phases, 2)
		assert.GreaterOrEqual(t, int(phases[1].Number), limit)
		assert.Less(t, int(phases[1].Number), limit+turn)
	}
}

func TestKeyIsKeptUntilThePeerIsKnownToHaveIt(t *testing.T) {
	config := core.Config{Key: key, FirstNumber: 1 << 22}
	s := newScene(t, config, config, usualPath)
	s.drop = func(p sim.Packet) bool { return p.From == s.b.Addr && s.count(wire.TypeData) > 0 }
	f := s.send(s.a, s.b, 20_000)
	s.Run(time.Second)
	changed := func() bool {
		packets, _ := s.sentTo(s.b.Addr)
		return slices.ContainsFunc(packets, func(p taped) bool { return p.Phase })
	}
	assert.False(t, changed())
	s.drop = nil
	s.arrives(f, 3*time.Second)
	s.Run(time.Second)
	assert.True(t, changed())
}

func TestNoNonceIsUsedForTwoPackets(t *testing.T) {
	s := keyedScene(t, netsim.Shape{Rate: 20e6, Delay: oneWay, Loss: 0.1, MTU: 1400})
	f := s.midFrame(s.a, s.b)
	s.a.Move("192.0.2.1:1001") // challenges and goodbyes are sealed apart from other packets
	s.arrives(f, 10*time.Second)
	s.b.Core.Close(s.b.Clock())
	s.b.Touch()
	s.Run(time.Second)

	seen := map[wire.Header][]byte{}
	for _, p := range s.tape {
		if earlier, used := seen[p.Header]; used && p.Type == wire.TypeData {
			require.Equal(t, earlier, p.Bytes)
		}
		seen[p.Header] = p.Bytes
	}
}
