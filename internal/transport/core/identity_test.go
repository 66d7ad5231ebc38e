package core_test

import (
	"crypto/ecdh"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/wire"
)

func privateKey(n int) *ecdh.PrivateKey {
	key, err := ecdh.X25519().NewPrivateKey(fmt.Appendf(nil, "-%-31d", n))
	if err != nil {
		panic(err)
	}
	return key
}

func identity(n int) frame.Identity { return frame.IdentityOf(privateKey(n).PublicKey()) }

// identified is the configuration of host n, which trusts everyone unless it is told whom.
func identified(n int, trusted ...int) core.Config {
	return core.Config{PrivateKey: privateKey(n), Trust: func(id frame.Identity) bool {
		return len(trusted) == 0 || slices.ContainsFunc(trusted, func(m int) bool { return identity(m) == id })
	}}
}

// helloAs returns a Hello in the name of host n. Anyone can make one, though not this way.
func helloAs(n int, source uint64) []byte {
	return helloWith(handshake.Config{PrivateKey: privateKey(n)}, source)
}

func TestStrangerGetsNoStateAndNoMoreBytesThanItSent(t *testing.T) {
	s := newScene(t, identified(1), identified(2, 1), usualPath)
	for n := range 100 {
		hello := helloAs(3+n, uint64(1+n))
		for _, packet := range [][]byte{hello, hello[:12+n%(len(hello)-12)]} {
			s.forge(stranger(n), s.b, packet)
		}
		require.Zero(t, s.b.Core.Leftovers())
		_, answered := s.sentTo(stranger(n))
		require.LessOrEqual(t, answered, len(hello))
	}
}

func TestClaimingAnIdentityGainsNothingOfIts(t *testing.T) {
	s := newScene(t, identified(1), identified(2, 1), usualPath)
	s.acquaint()
	for n, from := range []netip.AddrPort{stranger(0), s.a.Addr} {
		s.forge(from, s.b, helloAs(1, uint64(1+n)))
	}
	welcomes, size := s.sentTo(stranger(0))
	require.Len(t, welcomes, 1)
	assert.LessOrEqual(t, size, len(helloAs(1, 1)))
	s.arrives(s.Post(s.b, stranger(0), 100, frame.Frame{To: identity(1)}), roundTrip+ms)
	state, _ := s.b.Core.Peer(s.b.Clock(), stranger(0))
	assert.Zero(t, state.Identity)
}

// The forger is on the path, and answers first with a key of its own.
func TestWelcomeFromAnUntrustedKeyDoesNotSpoilTheRealOne(t *testing.T) {
	s := newScene(t, identified(1, 2), identified(2), usualPath)
	forger := s.join(identified(3))
	forger.Carrier = sim.After(ms)
	f := s.send(s.a, s.b, 100)
	s.Run(0)
	s.forge(s.a.Addr, forger, s.tape[0].Bytes)
	s.arrives(f, 3*roundTrip)
	assert.Equal(t, 2, s.count(wire.TypeWelcome))
	assert.Zero(t, forger.Core.Totals().Received.Frames)
}

func TestTrustedHostCannotEndASessionOfAnothers(t *testing.T) {
	s := newScene(t, identified(1), identified(2), usualPath)
	forger := s.join(identified(3))
	forger.Carrier = sim.After(ms)
	f := s.midFrame(s.a, s.b)
	session := s.connectionIDOf(s.b)
	s.forge(s.b.Addr, s.a, reset(session, wire.ReasonUnknownSession))
	for _, p := range slices.Backward(s.tape) {
		if p.Type == wire.TypeHello { // the inquiry, which the forger answers with Lost
			s.forge(s.a.Addr, forger, p.Bytes)
			break
		}
	}
	s.arrives(f, time.Second)
	assert.Equal(t, session, s.connectionIDOf(s.b))
}
