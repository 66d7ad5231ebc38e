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
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/fec"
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
	MaxFrameSize      int
	MaxCriticalRanges int
	MaxFrames         int
	MaxPeers          int
	Memory            int
	PeerMemory        int
	SendBuffer        int
	MaxPacketSize     int
	// FragmentsIPv4 and GSO describe the socket, as in path.Config.
	FragmentsIPv4, GSO bool
	PeerTimeout        time.Duration
	Controller         func(peer netip.AddrPort) sabulcore.Controller
	Allocate           func(from netip.AddrPort, channel uint16, size int) []byte
	Free               func(buffer []byte)
	// Entropy gives the ephemeral keys. Nil, for tests alone, draws them from the seed, which a copy of
	// the process's memory would give away.
	Entropy io.Reader
	// Report, if set, is told of events.
	Report func(peers.Event)
	// Start is the Unix time at which the core's clock reads zero. Controllers keep step with other hosts' by it.
	Start time.Duration
	// Links are those over which peers may be reached at first.
	Links bond.Links
	// Extensions are those that are offered to peers, and accepted from them.
	Extensions extension.Set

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
	c.MaxPacketSize = cmp.Or(c.MaxPacketSize, path.EthernetPacketSize)
	c.PeerTimeout = min(cmp.Or(c.PeerTimeout, 10*time.Second), send.Forever)
	return c
}

// Keyed reports whether packets are encrypted.
func (c *Config) Keyed() bool { return c.Key != nil || c.PrivateKey != nil }

// shared gives each part of a session its settings.
func (c *Config) shared(deliver func(receive.Delivery), random *rand.ChaCha8) *session.Shared {
	entropy, overhead, coder := c.Entropy, wire.DataHeaderSize, new(fec.Coder)
	if entropy == nil {
		entropy = random
	}
	if c.Keyed() {
		overhead += seal.TagSize
	}
	return &session.Shared{
		Config: session.Config{
			Secret: seal.Secret{Shared: c.Key, Pair: c.PrivateKey}, Trust: c.Trust,
			Entropy: entropy, PeerTimeout: c.PeerTimeout, Extensions: c.Extensions,
		},
		Links: c.Links,
		Path: path.Config{
			FragmentsIPv4: c.FragmentsIPv4, GSO: c.GSO,
			MaxPacketSize: c.MaxPacketSize, PeerTimeout: c.PeerTimeout, FirstNumber: c.FirstNumber,
			ClockOffset: c.Start % time.Minute, NewController: c.newController, Random: random,
		},
		Send: &send.Shared{Coder: coder, Config: send.Config{
			MaxFrameSize: c.MaxFrameSize, MaxCriticalRanges: c.MaxCriticalRanges, MaxFrames: c.MaxFrames,
			SendBuffer: c.SendBuffer, PacketOverhead: overhead, FirstNumber: c.FirstNumber, Identified: c.PrivateKey != nil,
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

func (c *Config) reportRefusal(from netip.AddrPort, reason wire.Reason, limit uint64) {
	c.report(peers.Event{Kind: peers.FrameRefused, Peer: from, Failure: send.Failure{Reason: reason, Limit: limit}})
}
