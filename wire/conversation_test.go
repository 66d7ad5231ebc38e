package wire_test

import (
	"crypto/ecdh"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// Wireshark, whose tests read the recordings too, has no dissector of its own for these ports.
const (
	initiator, rebound = "192.0.2.1:40001", "192.0.2.1:40003"
	responder, further = "192.0.2.2:40002", "192.0.2.3:40002"
	stranger, crowd    = "192.0.2.4:40004", "192.0.2.5:40005"

	outageAt         = 100 * time.Second
	journey          = 10 * time.Millisecond
	unwatchedChannel = 3
)

// A setting is what both sides of a conversation have.
type setting struct {
	security wire.Security
	cipher   wire.Cipher
}

var settings = map[string]setting{
	"anonymous": {wire.SecurityAnonymous, wire.CipherAES},
	"key":       {wire.SecurityKey, wire.CipherChaCha},
	"identity":  {wire.SecurityIdentity, wire.CipherAES},
	"plaintext": {wire.SecurityPlaintext, wire.CipherNone},
}

func (s setting) sharedKey() []byte {
	if s.security != wire.SecurityKey {
		return nil
	}
	return []byte("thirty-two bytes, and no secret.")
}

// A turn is one frame of the conversation, which the network may rob of a packet.
type turn struct {
	second   int
	later    time.Duration // than that second
	side     int
	size     int
	frame    frame.Frame
	lose     int  // the nth full packet, from 1
	delayed  bool // that packet is only late
	outcome  send.Cause
	hasHoles bool
}

var turns = []turn{
	{second: 1, size: 2, frame: frame.Frame{Lifetime: time.Second}}, // it ages during the handshake
	{second: 2, side: 1, size: 0},
	{second: 3, size: 1300, lose: 1},
	{second: 4, size: 2400, lose: 2, hasHoles: true, frame: frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.5, Critical: []tolerance.Range{span(0, 8)}}}},
	{second: 5, size: 2401, lose: 2, frame: frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.5, MaxBurst: 1100}}},
	{second: 6, size: 1700, lose: 1, frame: frame.Frame{Latency: 5 * time.Millisecond}},
	{second: 7, size: 1100, lose: 1, outcome: send.CauseExpired, frame: frame.Frame{Channel: 1, Ordered: true, Lifetime: journey}},
	{second: 8, size: 10, frame: frame.Frame{Channel: 1, Ordered: true, Latency: time.Second, Tolerance: tolerance.Tolerance{MaxLoss: 1}}},
	{second: 9, size: 11, outcome: send.CauseRefused, frame: frame.Frame{Channel: 2}},
	// The responder's application is not reading, so the last of these have to wait.
	{second: 10, size: 1500},
	{second: 11, size: 1501},
	{second: 12, size: 1502},
	{second: 15, size: 12}, // the initiator has moved
	{second: 16, size: 13, frame: frame.Frame{Once: true}},
	{second: 17, size: 900, lose: 1, delayed: true, outcome: send.CauseReplaced, frame: frame.Frame{Latest: true}},
	{second: 17, later: journey / 4, size: 19, frame: frame.Frame{Latest: true}},
	// It has too little time to go whole.
	{second: 18, size: 2900, hasHoles: true, frame: frame.Frame{Lifetime: 2*journey + time.Millisecond, Tolerance: tolerance.Tolerance{MaxLoss: 1, Unit: 12}}},
	{second: 21, size: 14},           // the responder has restarted
	{second: 100, size: 15},          // it goes unheard for a while
	{second: 145, side: 1, size: 16}, // under the second keys
	{second: 220, size: 17},
	{second: 271, size: 18}, // under the third, with a second path
}

// A conversation is two cores whose seeds, and so whose connection IDs and keys, are always the same.
type conversation struct {
	*sim.World
	sim.Referee
	setting
	hosts   [2]*sim.Host
	entropy io.Reader
	carrier sim.Carrier
	toLose  int
	delayed bool
	// lines are those of the recording.
	lines []byte
}

// newConversation plans it. Unless it is live, what the cores say goes nowhere.
func newConversation(t *testing.T, s setting, live bool) *conversation {
	c := &conversation{World: sim.NewWorld(1 + uint64(s.security)), setting: s, entropy: rand.NewChaCha8([32]byte{byte(s.security)})}
	if live {
		c.carrier = c.carry
	}
	c.start(0, initiator)
	c.start(1, responder)
	for _, turn := range turns {
		c.At(time.Duration(turn.second)*time.Second+turn.later, func() {
			c.toLose, c.delayed = turn.lose, turn.delayed
			c.Post(c.hosts[turn.side], c.hosts[1-turn.side].Addr, turn.size, turn.frame)
		})
	}
	a, b := c.hosts[0], c.hosts[1]
	if live {
		otherSecurity := wire.Header{Type: wire.TypeHello, Source: 0xaa, Security: s.security ^ 1}
		for _, hello := range [][]byte{unhex(t, firstHello), append(otherSecurity.Append(nil), make([]byte, handshake.MessageSize)...)} {
			p := sim.Packet{From: netip.MustParseAddrPort(stranger), To: b.Addr, Bytes: hello}
			c.Inject(c.carry(0, &p)[0], p)
		}
	}
	for source := range uint64(80) { // so that the first Hello meets a backlog, and draws a Retry
		h := wire.Header{Type: wire.TypeHello, Source: 1 + source, Security: s.security}
		c.Inject(time.Second+journey, sim.Packet{From: netip.MustParseAddrPort(crowd), To: b.Addr, Bytes: append(h.Append(nil), make([]byte, handshake.MessageSize)...)})
	}
	c.At(10*time.Second, func() { b.OnMessage = nil })
	c.At(13*time.Second, func() { b.OnMessage = c.read; b.Touch() })
	c.At(14*time.Second, func() { a.Move(rebound) })
	c.At(16*time.Second+5*journey, func() { postUnwatched(t, a, b) })
	c.At(20*time.Second, func() { c.start(1, responder) })
	c.At(260*time.Second, func() {
		second := netip.MustParseAddrPort(further)
		c.hosts[1].AddAddress(second.Addr())
		require.NoError(t, a.Core.AddAddress(a.Clock(), b.Addr, second))
		a.Touch()
	})
	c.At(272*time.Second, func() { a.Core.Close(a.Clock()); a.Touch() })
	return c
}

func (c *conversation) start(side int, addr string) {
	var spent time.Duration
	config := core.Config{
		Key: c.sharedKey(), Plaintext: c.security == wire.SecurityPlaintext, Cipher: c.cipher, Entropy: c,
		PeerMemory: 4000, MaxPacketSize: path.BasePacketSize,
		Controller: func(netip.AddrPort) sabulcore.Controller { return sabulcore.Fixed(10e6) }, // no frame is thinned until the rate is known
		Stopwatch:  func() time.Duration { spent += time.Millisecond; return spent },
	}
	if side == 0 {
		config.KeyLog = func(lines string) { c.lines = append(c.lines, lines...) }
	}
	if c.security == wire.SecurityIdentity {
		config.PrivateKey = c.note(fmt.Appendf(nil, "the private key of side %8d", side))
		config.Trust = func(frame.Identity) bool { return true }
	}
	h := c.NewHost(addr, config)
	h.Core.OpenChannel(1)
	h.Core.OpenChannel(unwatchedChannel)
	c.hosts[side], h.OnMessage, h.Carrier = h, c.read, c.carrier
}

func (c *conversation) read(m *frame.Message) {
	if m.Channel != unwatchedChannel {
		c.Referee.Read(m)
	}
}

// Read gives a core a private key.
func (c *conversation) Read(key []byte) (int, error) {
	n, err := c.entropy.Read(key)
	c.note(key)
	return n, err
}

func (c *conversation) note(private []byte) *ecdh.PrivateKey {
	key := must(ecdh.X25519().NewPrivateKey(private))
	c.lines = fmt.Appendf(c.lines, "X25519 %x %x\n", key.PublicKey().Bytes(), private)
	return key
}

func (c *conversation) carry(now time.Duration, p *sim.Packet) []time.Duration {
	arrival := now + journey
	if len(p.Bytes) > 800 {
		c.toLose--
		switch {
		case c.toLose == 0 && c.delayed:
			arrival += journey / 2
		case c.toLose == 0:
			return nil
		}
	}
	if now >= outageAt && now < outageAt+300*time.Millisecond {
		return nil
	}
	if p.To.String() != crowd {
		c.lines = fmt.Appendf(c.lines, "PACKET %d %v %v %x\n", arrival, p.From, p.To, p.Bytes)
	}
	return []time.Duration{arrival}
}

type nobody struct{}

func (nobody) Admitted() {}
func (nobody) Settled()  {}

func postUnwatched(t *testing.T, from, to *sim.Host) {
	f := &send.Frame{Owner: nobody{}}
	require.NoError(t, from.Core.Prepare(f, &frame.Frame{Channel: unwatchedChannel}))
	f.MarkUnwatched()
	from.Core.Post(from.Clock(), to.Addr, f)
	from.Touch()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
