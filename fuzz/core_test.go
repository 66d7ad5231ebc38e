package fuzz

import (
	"bytes"
	"crypto/ecdh"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// forged is a source address at which nobody listens, so it can never be validated.
var forged = netip.MustParseAddrPort("198.51.100.1:1")

// A siege feeds one core whatever a script says. The simulator panics if the core spins.
type siege struct {
	*sim.World
	t       *testing.T
	script  script
	host    *sim.Host
	puppets [3]puppet
	posted  []*sim.Posted
	banned  frame.Identity
	// amplificationLimit is what may still be sent to the forged address.
	amplificationLimit int
}

func keyPair(n int) *ecdh.PrivateKey {
	key, err := ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{byte(1 + n)}, seal.KeySize))
	if err != nil {
		panic(err)
	}
	return key
}

// someIdentity returns that of a puppet, or zero if they have none.
func (g *siege) someIdentity() frame.Identity {
	if pair := g.puppets[g.script.below(len(g.puppets))].secret.Pair; pair != nil {
		return frame.IdentityOf(pair.PublicKey())
	}
	return frame.Identity{}
}

func newSiege(t *testing.T, input []byte) *siege {
	g := &siege{World: sim.NewWorld(1), t: t, script: input}
	s := &g.script
	secret := choose(s, seal.Secret{}, seal.Secret{}, seal.Secret{Shared: testKey}, seal.Secret{Pair: keyPair(0)})
	config := core.Config{
		Key: secret.Shared, PrivateKey: secret.Pair, Trust: func(id frame.Identity) bool { return id != g.banned },
		Memory: choose(s, 1<<20, 100_000), PeerMemory: choose(s, 1<<20, 65_000, 3000),
		MaxPeers: choose(s, 0, 2), MaxFrames: choose(s, 0, 0, 3), MaxCriticalRanges: 1000, Extensions: offer,
	}
	g.host = g.NewHost("192.0.2.1:1", config)
	g.host.Core.OpenChannel(1)
	g.Intercept = g.overhear
	for i := range g.puppets {
		addr := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.2"), uint16(1+i))
		if secret.Pair != nil {
			secret.Pair = keyPair(1 + i)
		}
		g.puppets[i] = puppet{addr: addr, secret: secret, random: rand.NewChaCha8([32]byte{byte(i)})}
		g.puppets[i].restart()
	}
	return g
}

// overhear checks a packet that the core sends, and shows it to the puppet at its address.
func (g *siege) overhear(packet sim.Packet) bool {
	var header wire.Header
	records, err := header.Parse(packet.Bytes)
	for record := new(wire.Record); err == nil && header.Type <= wire.TypeAccept && len(records) > 0; {
		records, err = record.Parse(records)
	}
	if err != nil || len(packet.Bytes) > g.host.Core.Config().MaxPacketSize {
		g.t.Fatalf("the core sent %x: %v", packet.Bytes, err)
	}
	if packet.To == forged {
		g.amplificationLimit -= len(packet.Bytes)
		require.GreaterOrEqual(g.t, g.amplificationLimit, 0, "more than three times its bytes went to an unvalidated address")
	}
	for i := range g.puppets {
		if p := &g.puppets[i]; p.addr == packet.To {
			p.hear(packet.Bytes)
		}
	}
	return false
}

func (g *siege) give(p *puppet, packet []byte) {
	from := p.addr
	if g.script.below(16) == 15 {
		from, g.amplificationLimit = forged, g.amplificationLimit+3*len(packet)
	}
	g.Inject(g.Now, sim.Packet{From: from, To: g.host.Addr, Bytes: packet})
}

func (g *siege) step() {
	s, h := &g.script, g.host
	switch p := &g.puppets[choose(s, 0, 0, 0, 0, 1, 2)]; s.below(16) {
	case 0:
		g.give(p, p.wrap(s.take(s.below(64))))
	case 1:
		g.give(p, s.take(s.below(64)))
	case 2: // any header, with connection IDs that the core knows
		header := wire.Header{
			Type: wire.Type(s.below(7)), Destination: choose(s, p.core, p.own), Source: choose(s, p.own, p.core, 0),
			Number: p.number + choose[uint32](s, 0, 1<<31-1, 1<<32-1), Age: someTime(s), Reason: wire.Reason(choose(s, 0, 0, 2, 4, 15, 16, 99)),
		}
		g.give(p, p.appendRecord(header.Append(nil), s))
	case 3, 4:
		size, f := s.frame()
		switch s.below(8) {
		case 6:
			f = frame.Frame{Once: true, NoWait: s.flag(), Lifetime: f.Lifetime}
		case 7:
			f.To = g.someIdentity()
		}
		f.Data = make([]byte, size)
		g.posted = append(g.posted, h.Post(p.addr, f))
	case 5:
		g.mishap(p)
	case 6: // so that the core opens paths too
		_ = h.Core.AddAddress(h.Clock(), p.addr, g.puppets[s.below(len(g.puppets))].addr) // it may have no room
		h.Touch()
	default:
		records := p.appendRecord(nil, s)
		for range s.below(3) {
			records = p.appendRecord(records, s)
		}
		p.path, p.rank = choose[uint8](s, 0, 0, 0, 0, 1, 2, 15), choose[uint8](s, 0, 0, 0, 1, 3)
		g.give(p, p.wrap(records))
	}
	g.Run(choose(s, 0, 0, 0, 0, 0, ms, ms, 6*ms, 6*ms, 40*ms, 300*ms))
}

func (g *siege) mishap(p *puppet) {
	s, h := &g.script, g.host
	switch s.below(13) {
	case 11:
		h.Core.Drop(h.Clock(), p.addr)
	case 12:
		g.banned = g.someIdentity()
		h.Core.Revoke(h.Clock(), g.banned)
	case 0:
		h.OnMessage = choose(s, (*frame.Message).Release, nil)
	case 1:
		choose(s, h.Core.CloseChannel, h.Core.OpenChannel)(1)
	case 2:
		if len(g.posted) > 0 {
			g.posted[s.below(min(len(g.posted), 256))].Cancel()
		}
	case 3:
		h.Core.Ping(h.Clock(), p.addr)
	case 4:
		p.restart()
	case 5:
		p.addr = netip.AddrPortFrom(p.addr.Addr(), uint16(1+s.below(4)))
	case 6:
		p.number += choose[uint32](s, 1, 100, 1<<20)
	case 7:
		if p.keys != nil {
			p.keys.Rekey()
		}
	case 8:
		g.give(p, p.wrap(wire.AppendBare(nil, wire.KindClose)))
	case 9:
		g.Run(choose(s, 3*time.Second, 11*time.Second, 3*time.Minute))
	case 10: // ICMP quotes a packet, truly or not
		header := wire.Header{Type: choose(s, wire.TypeOpen, wire.TypeHello), Source: p.core, Number: uint32(s.below(2))}
		h.Core.Receive(h.Clock(), datagram.Batch{Data: header.Append(nil), Peer: p.addr, Bounced: true})
	}
	h.Touch()
}

// Whatever it is sent, a core does not panic or spin, keeps to its limits, sends only packets that
// parse, and is left with nothing.
func FuzzCore(f *testing.F) {
	for _, record := range sampleRecords() {
		for _, keyed := range []byte{0, 2, 3} {
			opening := []byte{keyed, 0, 0, 0, 0, 0, 0, 2, byte(wire.KindPing), 0, 0, 0}
			f.Add(append(append(opening, 0, 0, byte(len(record))), record...))
		}
	}
	randomScripts(600, 3000, func(draw func() []byte) { f.Add(draw()) })
	f.Fuzz(func(t *testing.T, input []byte) {
		g := newSiege(t, input[:min(len(input), 4000)])
		c := g.host.Core
		for config := c.Config(); len(g.script) > 0; {
			g.step()
			if totals := c.Totals(); totals.Memory < 0 || totals.Memory > config.Memory || totals.Peers > config.MaxPeers {
				t.Fatalf("%d bytes and %d peers are held under %+v", totals.Memory, totals.Peers, config)
			}
		}
		if len(input)%2 == 1 {
			c.Close(g.host.Clock())
		}
		g.host.OnMessage = (*frame.Message).Release
		g.host.Touch()
		g.Run(10 * time.Minute)
		require.NoError(t, checkEmpty(c))
	})
}
