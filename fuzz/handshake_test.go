package fuzz

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// A meddler is on the path between two hosts, and has no key. It loses, delays, damages and replays their
// packets, and forges those that are not authenticated.
type meddler struct {
	duel
	configs [2]core.Config
	fates   script
	heard   map[wire.Type][]sim.Packet
}

func newMeddler(s *script, fates []byte) *meddler {
	m := &meddler{duel: duel{World: sim.NewWorld(1)}, fates: fates, heard: map[wire.Type][]sim.Packet{}}
	var spent time.Duration
	config := s.security()
	config.Stopwatch = func() time.Duration { spent += ms; return spent }
	m.configs = [2]core.Config{config, config}
	m.configs[1].Cipher = choose(s, wire.CipherAES, wire.CipherChaCha)
	if config.PrivateKey != nil {
		m.configs[1].PrivateKey = keyPairs[1]
	}
	m.start(0)
	m.start(1)
	return m
}

func (m *meddler) start(side int) {
	h := m.NewHost([]string{"192.0.2.1:1", "192.0.2.2:1"}[side], m.configs[side])
	m.hosts[side], h.Carrier, h.OnMessage = h, m.carry, m.Read
}

func (m *meddler) carry(now time.Duration, p *sim.Packet) []time.Duration {
	if p.To == forged {
		return nil
	}
	var h wire.Header
	_, _ = h.Parse(p.Bytes)
	own := *p
	own.Bytes = slices.Clone(p.Bytes)
	m.heard[h.Type] = append(m.heard[h.Type], own)
	if m.fates.below(4) == 3 { // it comes first, and the real one may yet follow
		m.Inject(now+oneWay/2, damage(&m.fates, own))
	}
	return scripted(m.fates.take(1))(now, p)
}

// damage flips a bit, often in the header, or cuts the packet short.
func damage(s *script, p sim.Packet) sim.Packet {
	p.Bytes = slices.Clone(p.Bytes)
	at := (s.below(256)<<8 | s.below(256)) % min(len(p.Bytes), choose(s, 1<<16, 1<<16, 24, 1))
	p.Bytes[at] ^= 1 << s.below(8)
	if s.below(8) == 7 {
		p.Bytes = p.Bytes[:at]
	}
	return p
}

// recall returns a copy of a packet of one of these types that has passed, most often the latest.
func (m *meddler) recall(s *script, types ...wire.Type) (p sim.Packet, h wire.Header, ok bool) {
	heard := m.heard[choose(s, types...)]
	if len(heard) == 0 {
		return p, h, false
	}
	p = heard[len(heard)-1-choose(s, 0, s.below(256))%len(heard)]
	p.Bytes = slices.Clone(p.Bytes)
	_, _ = h.Parse(p.Bytes)
	return p, h, true
}

func (m *meddler) replay(s *script) {
	p, _, ok := m.recall(s, packetTypes...)
	if !ok {
		return
	}
	switch s.below(8) {
	case 4:
		p = damage(s, p)
	case 5:
		p.From = forged
	case 6:
		p.From, p.To = p.To, p.From
	case 7: // into another session
		if _, hello, ok := m.recall(s, wire.TypeHello); ok {
			binary.BigEndian.PutUint64(p.Bytes[1:], hello.Source)
		}
	}
	m.Inject(m.Now, p)
}

func (m *meddler) forgeAnswer(s *script) {
	if p, h, ok := m.recall(s, wire.TypeHello, wire.TypeData); ok {
		answer := wire.Header{
			Type: choose(s, wire.TypeReset, wire.TypeReset, wire.TypeRetry, wire.TypeVersion), Destination: h.Source | h.Destination,
			Reason: choose(s, wire.ReasonUnknownSession, someReason(s)), Cookie: someNumber(s),
		}
		m.Inject(m.Now, sim.Packet{From: p.To, To: p.From, Bytes: answer.Append(nil)})
	}
}

// crowd fills a host's backlog, so that a Hello which comes now draws a Retry.
func (m *meddler) crowd(at time.Duration, h *sim.Host) {
	config := h.Core.Config()
	security := (&handshake.Config{Key: config.Key, PrivateKey: config.PrivateKey, Plaintext: config.Plaintext}).Security()
	for source := range uint64(70) {
		header := wire.Header{Type: wire.TypeHello, Source: 1 + source, Security: security}
		m.Inject(at, sim.Packet{From: forged, To: h.Addr, Bytes: append(header.Append(nil), make([]byte, handshake.MessageSize)...)})
	}
}

func (m *meddler) step(s *script) {
	side := s.below(2)
	switch h := m.hosts[side]; s.below(16) {
	case 0, 1, 2, 3, 4:
		size, f := s.frame()
		m.send(side, size%4000, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: f.Tolerance.MaxLoss}, Latency: f.Latency})
	case 5:
		m.crowd(m.Now+oneWay, m.hosts[1-side])
		m.send(side, 1, frame.Frame{})
	case 6:
		h.Crash()
		h.Core.Close(h.Clock())
		m.start(side)
	case 7:
		h.Core.Drop(h.Clock(), m.hosts[1-side].Addr)
		h.Touch()
	case 8, 9:
		m.forgeAnswer(s)
	default:
		m.replay(s)
	}
	m.Run(choose(s, 0, 0, ms, oneWay, oneWay, 2*oneWay, 300*ms, 1100*ms, choose(s, 11*time.Second, 3*time.Minute)))
}

func meddle(t *testing.T, plan, fates []byte) *meddler {
	s := script(plan[:min(len(plan), 600)])
	m := newMeddler(&s, fates[:min(len(fates), 1000)])
	for len(s) > 0 {
		m.step(&s)
	}
	m.fates = nil
	require.True(t, m.RunUntil(10*time.Minute, m.Settled), "a frame has no outcome")
	m.Run(15 * time.Second)
	for side := range m.hosts {
		last := m.send(side, 1, frame.Frame{})
		m.Run(15 * time.Second)
		require.True(t, last.Delivered(), "with the meddler gone, a frame ends in %+v", last.Outcome)
	}
	m.Run(time.Hour)
	require.NoError(t, errors.Join(m.Verdict(), checkEmpty(m.hosts[0].Core), checkEmpty(m.hosts[1].Core)))
	return m
}

// A meddler can make frames fail. But no byte is wrong, no frame comes twice, no outcome lies, and no harm outlasts it.
func FuzzHandshake(f *testing.F) {
	randomScripts(400, 600, func(draw func() []byte) { f.Add(draw(), draw()) })
	f.Fuzz(func(t *testing.T, plan, fates []byte) { meddle(t, plan, fates) })
}

// A type of packet that never passed could not be damaged or replayed.
func TestTheMeddlerHearsEveryTypeOfPacket(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for security := range byte(4) {
		heard := map[wire.Type]bool{}
		for range 20 {
			input := make([]byte, 1600)
			_, _ = random.Read(input)
			input[0] = security
			for kind := range meddle(t, input[:600], input[600:]).heard {
				heard[kind] = true
			}
		}
		assert.Len(t, heard, len(packetTypes), "security %d: %v", security, heard)
	}
}

// Each packet of a first contact is overtaken by a copy with one bit flipped, for every bit in turn.
func TestNoFlippedBitHarmsAFirstContact(t *testing.T) {
	t.Parallel()
	for security := range byte(4) {
		for bit, longest := 0, 1; bit < 8*longest; bit++ {
			m, packets := newMeddler(&script{security}, nil), 0
			m.Intercept = func(p sim.Packet) bool {
				packets, longest = packets+1, max(longest, len(p.Bytes))
				if packets <= 8 && bit < 8*len(p.Bytes) { // damage draws answers, without end
					p.Bytes = slices.Clone(p.Bytes)
					p.Bytes[bit/8] ^= 1 << (bit % 8)
					m.Inject(m.Now+oneWay/2, p)
				}
				return true
			}
			f := m.send(0, 60, frame.Frame{})
			m.Run(5 * time.Second)
			require.NoError(t, m.Verdict(), "security %d, bit %d", security, bit)
			require.True(t, f.Delivered(), "security %d, bit %d: %+v", security, bit, f.Outcome)
		}
	}
}
