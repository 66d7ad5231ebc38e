package core

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestEphemeralKeysComeFromEntropyAndNotFromTheSeed(t *testing.T) {
	addr := netip.MustParseAddrPort("192.0.2.1:1000")
	start := func(seed, entropy byte) *Core {
		return New(Config{Key: make([]byte, 32), Entropy: rand.NewChaCha8([32]byte{entropy})}, nil, [32]byte{seed})
	}
	next := func(c *Core) []byte {
		out := datagram.NewBuffer(1 << 16)
		c.Poll(0, out)
		require.Len(t, out.Batches, 1)
		return out.Batches[0].Data
	}
	hello := func(entropy byte) []byte {
		caller := start(1, entropy)
		caller.Ping(0, addr)
		return next(caller)
	}
	welcome := func(entropy byte) []byte {
		callee := start(2, entropy)
		callee.Receive(0, datagram.Batch{Data: slices.Clone(hello(3)), Peer: addr})
		return next(callee)
	}
	for _, packet := range []func(byte) []byte{hello, welcome} {
		first := packet(4)
		assert.Equal(t, first, packet(4))
		assert.NotEqual(t, first, packet(5))
	}
}
