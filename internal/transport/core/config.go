package core

import (
	"cmp"
	"crypto/ecdh"
	"io"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// Config holds the settings of a core. The public vrp.Config documents them; zero is the default.
// Its functions must not call back into the core.
type Config struct {
	Self              netip.AddrPort // the address that we listen on
	Key               []byte
	PrivateKey        *ecdh.PrivateKey
	Trust             func(frame.Identity) bool
	Plaintext         bool
	KeyLog            func(lines string)
	MaxFrameSize      int
	MaxCriticalRanges int
	MaxFrames         int
	MaxPeers          int
	Memory            int
	PeerMemory        int
	SendBuffer        int
	MaxPacketSize     int
	// FragmentsIPv4, GSO and ECN describe the socket, as in path.Config. Jumbo says that it is a real one, which
	// refuses what its interface cannot carry, so that the default MaxPacketSize may be passed.
	FragmentsIPv4, GSO, ECN, Jumbo bool
	PeerTimeout                    time.Duration
	Controller                     func(peer netip.AddrPort) sabulcore.Controller
	Allocate                       func(from netip.AddrPort, channel uint16, size int) []byte
	Free                           func(buffer []byte)
	// Entropy gives the ephemeral keys. Nil, for tests alone, draws them from the seed, which a copy of
	// the process's memory would give away.
	Entropy io.Reader
	// Report, if set, is told of events.
	Report func(peers.Event)
	// Links are those over which peers may be reached at first.
	Links bond.Links
	// Cipher is the one that this side prefers. Zero is the fastest here.
	Cipher wire.Cipher
	// Stopwatch, if set, measures the processor time that handshakes take, so that they can be rationed.
	Stopwatch func() time.Duration

	// FirstNumber numbers a session's first packet and first frame. Tests set it to cross 2^32.
	FirstNumber uint32
}

func (c Config) withDefaults() Config {
	c.MaxFrameSize = cmp.Or(c.MaxFrameSize, 64<<20)
	c.MaxCriticalRanges = cmp.Or(c.MaxCriticalRanges, 1<<16)
	c.MaxFrames = cmp.Or(c.MaxFrames, 1<<14)
	c.MaxPeers = cmp.Or(c.MaxPeers, 1<<16)
	// An unread queue takes half of a peer's memory, and the largest frame must fit in the rest.
	c.PeerMemory = cmp.Or(c.PeerMemory, max(160<<20, min(c.MaxFrameSize, 800<<20)/2*5))
	c.Memory = cmp.Or(c.Memory, max(512<<20, c.PeerMemory))
	c.SendBuffer = cmp.Or(c.SendBuffer, 64<<20)
	c.Cipher = cmp.Or(c.Cipher, seal.Fastest())
	c.Jumbo = c.Jumbo && c.MaxPacketSize == 0
	c.MaxPacketSize = cmp.Or(c.MaxPacketSize, path.EthernetPacketSize)
	c.PeerTimeout = min(cmp.Or(c.PeerTimeout, 10*time.Second), send.Forever)
	return c
}

// shared gives each part of a session its settings.
func (c *Config) shared(deliver func(receive.Delivery), random *rand.ChaCha8) *session.Shared {
	greeting := handshake.Config{
		Key: c.Key, PrivateKey: c.PrivateKey, Trust: c.Trust, Plaintext: c.Plaintext, KeyLog: c.KeyLog,
		Cipher: c.Cipher, Entropy: cmp.Or[io.Reader](c.Entropy, random),
	}
	coder, jumbo := new(fec.Coder), 0
	if c.Jumbo {
		jumbo = path.JumboPacketSize
	}
	return &session.Shared{
		Handshake: greeting, TagSize: greeting.TagSize(), PeerTimeout: c.PeerTimeout,
		Links: c.Links,
		Path: path.Config{
			FragmentsIPv4: c.FragmentsIPv4, GSO: c.GSO, ECN: c.ECN,
			MaxPacketSize: c.MaxPacketSize, JumboPacketSize: jumbo, PeerTimeout: c.PeerTimeout, FirstNumber: c.FirstNumber,
			NewController: c.newController, Random: random,
		},
		Send: &send.Shared{Coder: coder, Config: send.Config{
			MaxFrameSize: c.MaxFrameSize, MaxCriticalRanges: c.MaxCriticalRanges, MaxFrames: c.MaxFrames,
			SendBuffer: c.SendBuffer, PacketOverhead: wire.DataHeaderSize + greeting.TagSize(),
			FirstNumber: c.FirstNumber, Identified: c.PrivateKey != nil,
		}},
		Receive: receive.NewShared(receive.Config{
			MaxFrameSize: c.MaxFrameSize, MaxCriticalRanges: c.MaxCriticalRanges, MaxFrames: c.MaxFrames,
			Memory: c.Memory, PeerMemory: c.PeerMemory, Allocate: c.Allocate, Free: c.Free,
			Deliver: deliver, OnRefusal: c.reportRefusal,
		}, coder),
	}
}

func (c *Config) newController(peer netip.AddrPort) sabulcore.Controller {
	if c.Controller != nil {
		if controller := c.Controller(peer); controller != nil {
			return controller
		}
	}
	return sabulcore.Adaptive()
}

func (c *Config) report(e peers.Event) {
	if c.Report != nil {
		c.Report(e)
	}
}

func (c *Config) reportRefusal(from netip.AddrPort, channel uint16, reason wire.Reason, limit uint64) {
	c.report(peers.Event{Kind: peers.FrameRefused, Peer: from, Failure: send.Failure{Reason: reason, Limit: limit, Channel: channel}})
}
