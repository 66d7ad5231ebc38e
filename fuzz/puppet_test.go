package fuzz

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// A puppet knows just enough of the protocol to get any records into a session: the handshake, the keys and
// the next number. Random bytes alone would never get past the header.
type puppet struct {
	addr   netip.AddrPort
	config *handshake.Config
	random *rand.ChaCha8

	own, core  uint64 // connection IDs
	number     uint32
	path, rank uint8      // of the next packet
	heardEnd   [16]uint64 // by path
	token      uint64
	initiator  *handshake.Initiator
	keys       *seal.Keys
	welcome    []byte // the answer to the core's last Hello, until it is sent
}

// restart forgets the session.
func (p *puppet) restart() {
	*p = puppet{addr: p.addr, config: p.config, random: p.random, own: p.random.Uint64()}
}

// hear learns what it can from a packet of the core's, and returns the records if it can open any.
func (p *puppet) hear(h *wire.Header, packet, body []byte) (records []byte) {
	switch {
	case h.Type == wire.TypeHello:
		p.restart()
		hello, _ := p.config.ReadHello(h.Source, body)
		responder, result, _ := hello.Answer(wire.Welcome{Source: p.own, Lost: p.own%2 == 0, Age: time.Second})
		p.core, p.keys, p.welcome = h.Source, p.config.Keys(result), responder.TakeWelcome(0)
	case h.Type == wire.TypeWelcome && p.initiator != nil:
		if result, ok := p.initiator.ReadWelcome(body); ok {
			p.core, p.keys, p.initiator = result.RemoteID, p.config.Keys(result), nil
		}
	case h.Type == wire.TypeData && p.keys != nil:
		records, _ = p.keys.Open(slices.Clone(packet), seal.Nonce{Path: h.Path, Number: uint64(h.Number)}, h.Phase)
		p.heardEnd[h.Path] = uint64(h.Number) + 1
		var record wire.Record
		if _, err := record.Parse(records); err == nil && record.Kind == wire.KindChallenge {
			p.token = record.Token
		}
	}
	return records
}

// greeting returns the packet that the handshake needs next, or nil.
func (p *puppet) greeting(previous uint64) (packet []byte) {
	if p.keys != nil {
		packet, p.welcome = p.welcome, nil
		return packet
	}
	if p.initiator == nil {
		p.initiator = handshake.NewInitiator(p.config, p.own, previous)
	}
	return p.initiator.TakeHello(0, p.random).Packet
}

// wrap returns a Data packet. It needs the keys.
func (p *puppet) wrap(records []byte) []byte {
	header := wire.Header{Destination: p.core, Number: p.number, Phase: p.keys.Phase(), Path: p.path, Rank: p.rank}
	p.number++
	return p.keys.Seal(append(header.Append(nil), records...), seal.Nonce{Path: header.Path, Number: uint64(header.Number)})
}

// appendRecord adds a record, nearly always well formed, drawn from so few values that records bear on
// each other.
func (p *puppet) appendRecord(b []byte, s *script) []byte {
	switch s.below(12) {
	case 0:
		end := max(p.heardEnd[p.path]-min(uint64(s.below(3)), p.heardEnd[p.path]), 1)
		ack := wire.Ack{
			Ranges:    []wire.AckRange{{Start: end - min(choose[uint64](s, 1000, 1, 3), end), End: end}},
			ArrivedAt: uint32(s.below(256)) << choose(s, 0, 12, 24), Delay: someTime(s), Reordering: someTime(s), PairGap: someTime(s),
			ECN: wire.ECNCounts{ECT: choose[uint32](s, 0, uint32(end), 1<<31), CE: choose[uint32](s, 0, 0, 1)}, FloodLoss: choose[uint8](s, 0, 0, 255),
		}
		return ack.Append(b)
	case 1, 2:
		start := someSize(s)
		n := wire.Control{
			Kind: choose(s, controlKinds...), Frame: someNumber(s), Range: tolerance.Range{Start: start, End: start + someSize(s)},
			Lost: someSize(s), Recovered: someSize(s), Waited: s.flag(), Reason: someReason(s), Channel: uint16(s.below(3)),
			Floor: someNumber(s),
		}
		return n.Append(b)
	case 3:
		return wire.AppendToken(b, choose(s, wire.KindResponse, wire.KindChallenge), p.token)
	case 4:
		parity := someParity(s)
		return parity.Append(b)
	case 5:
		if unheard := choose(s, 0, 0, time.Second, time.Hour); unheard > 0 {
			return wire.AppendUnheard(b, unheard)
		}
		return wire.AppendBare(b, choose(s, wire.KindUnhurried, wire.KindPing))
	case 6:
		return wire.Shed{Frame: someNumber(s), Bytes: someSize(s)}.Append(b)
	}
	fragment := someFragment(s)
	return fragment.Append(b)
}

func someReason(s *script) wire.Reason { return wire.Reason(s.below(int(wire.ReasonReplaced) + 1)) }
func someTime(s *script) time.Duration { return choose(s, 0, 0, time.Microsecond, 20*ms, 1<<62) }
func someSize(s *script) int           { return choose(s, 0, 0, 1, 500, 1000, 30_000, 1<<28) }
func someNumber(s *script) uint64 {
	return choose[uint64](s, 0, 0, 0, 0, 0, 0, 8, 1<<62-8) + uint64(s.below(8))
}

// someFragment returns a fragment whose frame number decides the frame's sizes and terms, so that the
// fragments of a frame agree, but for its start.
func someFragment(s *script) wire.Fragment {
	id := someNumber(s)
	size := []int{0, 1000, 900, 2000, 400, 30_000, 1500, 60_000}[id%8]
	terms := wire.Terms{Ordered: id%3 == 1, Once: id%5 == 4, Age: time.Duration(id%7/6) * time.Hour}
	if terms.Ordered {
		terms.Sequence = id / 3
	}
	terms.Latest = id%3 == 2 || id%8 == 7 // even if it is Ordered
	terms.Start, terms.HasStart = choose[uint32](s, 0, 0, 300_000, 1<<31, 1<<32-1), id%8 >= 5
	if id%2 == 1 {
		terms.Limits = tolerance.Limits{PerFrame: size / 2, PerWindow: size / 2, Window: size, InARow: 500, Unit: []int{0, 12, 7000, 300}[id%8/2]}
	}
	if id%4 >= 2 {
		terms.Lifetime, terms.Grace, terms.ParityWait = 5*time.Second, 30*ms, 5*ms
	}
	encoded := terms.Append(nil)
	start := min(500*choose(s, 0, 0, 1, 2, 3, 40), len(encoded)+size)
	end := min(start+choose(s, 500, 500, 1100, 0, 1), len(encoded)+size)
	flags := s.below(256)
	ask := flags>>3 == 31
	if ask {
		end = start
	}
	payload := make([]byte, end-start)
	copy(payload, encoded[min(start, len(encoded)):])
	return wire.Fragment{
		Frame: id, Size: size, TermsSize: len(encoded), Channel: uint16(id % 8 / 6), Ordered: terms.Ordered,
		Offset: start - len(encoded), Payload: payload,
		End: flags&1 != 0, Repair: flags&2 != 0, Granted: flags&4 != 0, Ask: ask,
	}
}

// someParity returns parity for a frame of someFragment's. One time in sixteen it keeps whatever
// position and flags were drawn, which is seldom well formed.
func someParity(s *script) wire.Parity {
	parity := wire.Parity{Data: choose(s, 1, 2, 3, 128), Count: 2, Block: choose(s, 0, 0, 1), Index: s.below(2), Fragment: someFragment(s)}
	if s.below(16) == 15 {
		return parity
	}
	p := &parity.Fragment
	p.Offset, p.Repair, p.End, p.Ask = -p.TermsSize, false, false, false
	if len(p.Payload) == 0 {
		p.Payload = make([]byte, min(500, p.TermsSize+p.Size))
	}
	if len(p.Payload) > 0 { // an empty frame has no shard
		parity.Block = min(parity.Block, (parity.Shards()-1)/parity.Data)
	}
	return parity
}

// Records that the parser turns away would leave the core behind it unfuzzed.
func TestPuppetsRecordsAreMostlyWellFormed(t *testing.T) {
	input := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(input)
	drawn, parsed := map[wire.Kind]int{}, map[wire.Kind]int{}
	var record wire.Record
	for s := script(input); len(s) > 0; {
		_, err := record.Parse(new(puppet).appendRecord(nil, &s))
		drawn[record.Kind]++
		if err == nil {
			parsed[record.Kind]++
		}
	}
	assert.Contains(t, drawn, wire.KindParity)
	for kind, count := range drawn {
		assert.Greater(t, parsed[kind], count*3/4, "kind %d", kind)
	}
}
