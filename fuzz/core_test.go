package fuzz

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/handshake"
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

// someIdentity returns that of a puppet, or zero if they have none.
func (g *siege) someIdentity() frame.Identity {
	if pair := g.puppets[g.script.below(len(g.puppets))].config.PrivateKey; pair != nil {
		return frame.IdentityOf(pair.PublicKey())
	}
	return frame.Identity{}
}

func newSiege(t *testing.T, input []byte) *siege {
	g := &siege{World: sim.NewWorld(1), t: t, script: input}
	s := &g.script
	config := s.security()
	config.Trust, config.MaxCriticalRanges = func(id frame.Identity) bool { return id != g.banned }, 1000
	config.Memory, config.PeerMemory = choose(s, 1<<20, 100_000), choose(s, 1<<20, 65_000, 3000)
	config.MaxPeers, config.MaxFrames, config.ECN = choose(s, 0, 2), choose(s, 0, 0, 3), s.flag()
	g.host = g.NewHost("192.0.2.1:1", config)
	g.host.Core.OpenChannel(1)
	g.Intercept = g.overhear
	for i := range g.puppets {
		addr := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.2"), uint16(1+i))
		random := rand.NewChaCha8([32]byte{byte(i)})
		own := &handshake.Config{Key: config.Key, Plaintext: config.Plaintext, Cipher: wire.Cipher(1 + i%2), Entropy: random}
		if config.PrivateKey != nil {
			own.PrivateKey = keyPairs[1+i]
		}
		g.puppets[i] = puppet{addr: addr, config: own, random: random}
		g.puppets[i].restart()
	}
	return g
}

// overhear checks a packet that the core sends, and shows it to the puppet at its address.
func (g *siege) overhear(packet sim.Packet) bool {
	var header wire.Header
	body, err := header.Parse(packet.Bytes)
	for i := range g.puppets {
		if p := &g.puppets[i]; p.addr == packet.To && err == nil {
			records := p.hear(&header, packet.Bytes, body)
			for record := new(wire.Record); err == nil && len(records) > 0; {
				records, err = record.Parse(records)
			}
		}
	}
	if err != nil || len(packet.Bytes) > g.host.Core.Config().MaxPacketSize {
		g.t.Fatalf("the core sent %x: %v", packet.Bytes, err)
	}
	if packet.To == forged {
		g.amplificationLimit -= len(packet.Bytes)
		require.GreaterOrEqual(g.t, g.amplificationLimit, 0, "more than three times its bytes went to an unvalidated address")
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

// say finishes the puppet's handshake, if it can, and gives the core the records.
func (g *siege) say(p *puppet, records []byte) {
	if packet := p.greeting(g.puppets[0].core); packet != nil {
		g.give(p, packet)
		g.Run(0)
	}
	if p.keys != nil && g.script.below(32) < 31 { // or the session stays half open
		g.give(p, p.wrap(records))
	}
}

func (g *siege) step() {
	s, h := &g.script, g.host
	switch p := &g.puppets[choose(s, 0, 0, 0, 0, 1, 2)]; s.below(16) {
	case 0:
		g.say(p, s.take(s.below(64)))
	case 1:
		g.give(p, s.take(s.below(64)))
	case 2: // any header, with connection IDs that the core knows
		header := wire.Header{
			Type: choose(s, choose(s, packetTypes...), wire.TypeReset), Destination: choose(s, p.core, p.own), Source: choose(s, p.own, p.core, 0),
			Number: p.number + choose[uint32](s, 0, 1<<31-1, 1<<32-1), Reason: choose(s, wire.ReasonUnknownSession, someReason(s)),
			Security: choose(s, p.config.Security(), wire.SecurityKey), Cookie: someNumber(s),
		}
		g.give(p, append(header.Append(nil), make([]byte, choose(s, 0, 0, handshake.MessageSize))...))
	case 3, 4:
		size, f := s.frame()
		switch s.below(8) {
		case 6:
			f = frame.Frame{Once: true, NoWait: s.flag(), Lifetime: f.Lifetime, Latest: f.Latest}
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
		p.path, p.rank = choose[uint8](s, 0, 0, 0, 0, 1, 2, 15), choose[uint8](s, 0, 0, 0, 1, 3)
		records := p.appendRecord(nil, s)
		for range s.below(3) {
			records = p.appendRecord(records, s)
		}
		g.say(p, records)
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
		g.say(p, wire.AppendBare(nil, wire.KindClose))
	case 9:
		g.Run(choose(s, 3*time.Second, 11*time.Second, 3*time.Minute))
	case 10: // ICMP quotes a packet, truly or not
		header := wire.Header{Type: choose(s, wire.TypeHello, wire.TypeData), Source: p.core}
		h.Core.Receive(h.Clock(), datagram.Batch{Data: header.Append(nil), Peer: p.addr, Bounced: true})
	}
	h.Touch()
}

// Whatever it is sent, a core does not panic or spin, keeps to its limits, sends only packets that
// parse, and is left with nothing.
func FuzzCore(f *testing.F) {
	for _, record := range sampleRecords() {
		for security := range byte(4) {
			f.Add(append([]byte{security, 0, 0, 0, 0, 0, 0, 0, byte(len(record))}, record...))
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
