package core

import (
	"cmp"
	"io"
	"net/netip"
	"time"

	"github.com/vrp/vrp/sabulcore"
)

// Config holds the settings of a core. The public vrp.Config documents them; zero is the default.
type Config struct {
	Self              netip.AddrPort // the address that we listen on
	Key               []byte
	MaxFrameSize      int
	MaxCriticalRanges int
	MaxFrames         int
	MaxPeers          int
	Memory            int
	PeerMemory        int
	SendBuffer        int
	MaxPacketSize     int
	PeerTimeout       time.Duration
	Controller        func(peer netip.AddrPort) sabulcore.Controller
	Allocate          func(from netip.AddrPort, channel uint16, size int) []byte
	// Entropy gives the ephemeral keys. Nil, for tests alone, draws them from the seed, which a copy of
	// the process's memory would give away.
	Entropy io.Reader
	// Report, if set, is told of events. It must not call back into the core.
	Report func(Event)

	// FirstNumber numbers a session's first packet and first frame. Tests set it to cross 2^32.
	FirstNumber uint32
}

const (
	// BasePacketSize fits every IPv6 path, and in practice every IPv4 one.
	BasePacketSize = 1200
	// ethernetPacketSize fills an MTU of 1,500 over IPv4.
	ethernetPacketSize = 1472

	// leastIdleLife is how long an unused session is kept. It outlasts any packet in the network,
	// so that a stray copy of an opening packet cannot deliver its frame again.
	leastIdleLife = 2 * time.Minute
	// forever stands in for longer durations, which could overflow when added to the clock.
	forever = 30 * 365 * 24 * time.Hour
)

func (c Config) withDefaults() Config {
	c.MaxFrameSize = cmp.Or(c.MaxFrameSize, 64<<20)
	c.MaxCriticalRanges = cmp.Or(c.MaxCriticalRanges, 1<<16)
	c.MaxFrames = cmp.Or(c.MaxFrames, 1<<14)
	c.MaxPeers = cmp.Or(c.MaxPeers, 1<<16)
	// An unread queue takes half of a peer's memory, and the largest frame must fit in the rest.
	c.PeerMemory = cmp.Or(c.PeerMemory, max(160<<20, min(c.MaxFrameSize, 800<<20)/2*5))
	c.Memory = cmp.Or(c.Memory, max(512<<20, c.PeerMemory))
	c.SendBuffer = cmp.Or(c.SendBuffer, 64<<20)
	c.MaxPacketSize = cmp.Or(c.MaxPacketSize, ethernetPacketSize)
	c.PeerTimeout = min(cmp.Or(c.PeerTimeout, 10*time.Second), forever)
	return c
}

func (c *Config) newController(peer netip.AddrPort) sabulcore.Controller {
	if c.Controller != nil {
		if controller := c.Controller(peer); controller != nil {
			return controller
		}
	}
	return sabulcore.Adaptive()
}

func (c *Config) idleLife() time.Duration { return max(leastIdleLife, 2*c.PeerTimeout) }
