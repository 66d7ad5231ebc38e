package fuzz

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// offer is what both the core and the puppets have.
var offer = extension.Of(extension.Multipath)

// A puppet knows just enough of the protocol to get any records into a session: the connection
// IDs, the key and the next number. Random bytes alone would never get past the header.
type puppet struct {
	addr   netip.AddrPort
	secret seal.Secret
	random *rand.ChaCha8

	own, core  uint64 // connection IDs
	responding bool   // the core is the initiator
	number     uint32
	path, rank uint8 // of the next packet
	heardEnd   uint64
	token      uint64
	initiator  *seal.Initiator
	keys       *seal.Keys
	welcome    []byte // the answer to the core's last Hello
}

// restart forgets the session.
func (p *puppet) restart() {
	*p = puppet{addr: p.addr, secret: p.secret, random: p.random, own: p.random.Uint64()}
}

// trimmings returns what only an identified Hello has.
func (p *puppet) trimmings() (mark, cookie []byte) {
	if p.secret.Pair == nil {
		return nil, nil
	}
	return []byte("vrpi"), make([]byte, 8)
}

// hear learns what it can from a packet of the core's.
func (p *puppet) hear(packet []byte) {
	var h wire.Header
	body, _ := h.Parse(slices.Clone(packet))
	switch h.Type {
	case wire.TypeOpen, wire.TypeAccept:
		p.core, p.responding = h.Source, h.Type == wire.TypeOpen
	case wire.TypeHello:
		p.restart()
		_, cookie := p.trimmings()
		responder, _, _ := seal.Respond(p.secret, packet[:len(packet)-len(body)], body[:len(body)-len(cookie)], p.random)
		header := wire.Header{Type: wire.TypeWelcome, Destination: h.Source}
		welcome := wire.Welcome{Source: p.own, Lost: p.own%2 == 0, Age: time.Second}
		p.core = h.Source
		p.keys, p.welcome, _ = responder.Answer(header.Append(nil), offer.Append(welcome.Append(nil)))
		return
	case wire.TypeWelcome:
		if p.initiator != nil {
			var welcome wire.Welcome
			if keys, payload, err := p.initiator.Finish(body); err == nil && welcome.Parse(payload) == nil {
				p.core, p.keys, p.initiator = welcome.Source, keys, nil
			}
		}
		return
	case wire.TypeSealed:
		if p.keys != nil {
			body, _ = p.keys.Open(slices.Clone(packet), len(packet)-len(body), seal.Nonce{Path: h.Path, Number: uint64(h.Number)}, h.Phase)
		}
	case wire.TypeData:
		p.responding = false
	}
	p.heardEnd = uint64(h.Number) + 1
	var record wire.Record
	if _, err := record.Parse(body); err == nil && record.Kind == wire.KindChallenge {
		p.token = record.Token
	}
}

// wrap returns the packet that takes the session one step on, with the records if it can carry any.
func (p *puppet) wrap(records []byte) (packet []byte) {
	header := wire.Header{Type: wire.TypeData, Destination: p.core, Source: p.own, Number: p.number, Path: p.path, Rank: p.rank}
	switch {
	case p.welcome != nil:
		packet, p.welcome = p.welcome, nil
		return packet
	case p.keys != nil:
		header.Type, header.Phase = wire.TypeSealed, p.keys.Phase()
		p.number++
		packet = header.Append(nil)
		return p.keys.Seal(append(packet, records...), len(packet), seal.Nonce{Path: header.Path, Number: uint64(header.Number)})
	case p.secret.Shared != nil || p.secret.Pair != nil:
		header.Type = wire.TypeHello
		mark, cookie := p.trimmings()
		p.initiator, packet, _ = seal.Initiate(p.secret, header.Append(nil), offer.Append(new(wire.Hello).Append(mark)), p.random)
		return append(packet, cookie...)
	case p.core == 0:
		header.Type = wire.TypeOpen
	case p.responding:
		header.Type = wire.TypeAccept
	}
	p.number++
	packet = header.Append(nil)
	if header.Type != wire.TypeData {
		packet = offer.AppendRecord(packet)
	}
	return append(packet, records...)
}

// appendRecord adds a record, nearly always well formed, drawn from so few values that records bear on
// each other.
func (p *puppet) appendRecord(b []byte, s *script) []byte {
	switch s.below(10) {
	case 0:
		end := max(p.heardEnd-min(uint64(s.below(3)), p.heardEnd), 1)
		ack := wire.Ack{
			Ranges:    []wire.AckRange{{Start: end - min(choose[uint64](s, 1000, 1, 3), end), End: end}},
			ArrivedAt: uint32(s.below(256)) << choose(s, 0, 12, 24), Delay: someTime(s), Reordering: someTime(s), PairGap: someTime(s),
		}
		return ack.Append(b)
	case 1, 2:
		start := someSize(s)
		n := wire.Control{
			Kind: choose(s, controlKinds...), Frame: someNumber(s), Range: tolerance.Range{Start: start, End: start + someSize(s)},
			Lost: someSize(s), Recovered: someSize(s), Waited: s.flag(), Reason: wire.Reason(s.below(16)), Channel: uint16(s.below(3)),
		}
		return n.Append(b)
	case 3:
		return wire.AppendToken(b, choose(s, wire.KindResponse, wire.KindChallenge), p.token)
	case 4:
		parity := someParity(s)
		return parity.Append(b)
	}
	fragment := someFragment(s)
	return fragment.Append(b)
}

func someTime(s *script) time.Duration { return choose(s, 0, 0, time.Microsecond, 20*ms, 1<<62) }
func someSize(s *script) int           { return choose(s, 0, 0, 1, 500, 1000, 30_000, 1<<28) }
func someNumber(s *script) uint64 {
	return choose[uint64](s, 0, 0, 0, 0, 0, 0, 8, 1<<62-8) + uint64(s.below(8))
}

// someFragment returns a fragment whose frame number decides the frame's sizes and terms, so that the
// fragments of a frame agree.
func someFragment(s *script) wire.Fragment {
	id := someNumber(s)
	size := []int{0, 1000, 900, 2000, 400, 30_000, 1500, 60_000}[id%8]
	terms := wire.Terms{Ordered: id%3 == 1, Once: id%5 == 4, Age: time.Duration(id%7/6) * time.Hour}
	if terms.Ordered {
		terms.Sequence = id / 3
	}
	if id%2 == 1 {
		terms.Limits = tolerance.Limits{PerFrame: size / 2, PerWindow: size / 2, Window: size, InARow: 500}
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
