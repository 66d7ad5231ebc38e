package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/wire"
)

// forgeReset tells a, in b's name, that b does not know their session.
func (s *scene) forgeReset() {
	s.forge(s.b.Addr, s.a, reset(s.connectionIDOf(s.b), wire.ReasonUnknownSession))
}

// acquaintAndWatch leaves a with an idle session that it would want replaced.
func (s *scene) acquaintAndWatch() {
	s.acquaint()
	s.watch(s.a, s.b, time.Minute)
	s.Run(time.Second)
}

func TestResetOfAnUnusedSessionDrawsNoHandshake(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	s.forgeReset()
	s.Run(time.Second)
	assert.Equal(t, 1, s.count(wire.TypeHello))
}

func TestResetsDrawOneHandshakeAtATimeAndOneASecond(t *testing.T) {
	for answered, want := range map[bool]int{true: 3, false: 1} {
		s := keyedScene(t, usualPath)
		s.acquaintAndWatch()
		inquiries := map[uint64]bool{}
		s.drop = func(sim.Packet) bool {
			if p := s.tape[len(s.tape)-1]; p.Type == wire.TypeHello {
				inquiries[p.Source] = true
			}
			return !answered
		}
		for range 30 {
			s.forgeReset()
			s.Run(100 * ms)
		}
		assert.Len(t, inquiries, want)
	}
}

func TestInquiryDoesNotEvictTheSessionThatItIsAbout(t *testing.T) {
	s := newScene(t, core.Config{Key: key, MaxPeers: 1}, core.Config{Key: key}, usualPath)
	s.acquaintAndWatch()
	id := s.connectionIDOf(s.b)
	s.forgeReset()
	s.Run(time.Second)
	s.acquaint()
	assert.Equal(t, id, s.connectionIDOf(s.b))
}

func TestResetFromAnAddressThatThePeerIsLeavingIsIgnored(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	former, id := s.a.Addr, s.connectionIDOf(s.a)
	s.a.Move(elsewhere)
	f := s.send(s.a, s.b, 100_000)
	s.Run(oneWay + 2*ms)
	s.forge(former, s.b, reset(id, wire.ReasonUnknownSession))
	s.arrives(f, time.Second)
	assert.Equal(t, id, s.connectionIDOf(s.a))
}

// The second session's packets still go to the old address, where a newcomer answers them with Resets.
func TestSessionThatFollowsItsPartnerHearsOnlyTheNewAddress(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, restarts := range []bool{false, true} {
			s := newScene(t, config, config, usualPath)
			s.bothCall()
			former := s.a.Addr
			s.a.Move(elsewhere)
			newcomer := s.at(former, config)
			s.send(s.a, s.b, 100)
			s.drop = func(p sim.Packet) bool { return p.To == s.a.Addr && s.b.Core.Peers()[0] != former }
			s.Run(2 * time.Second)
			if restarts {
				s.a = s.restart(s.a)
			}
			s.drop = nil
			s.reaches(s.a.Addr, s.a)
			assert.Empty(t, newcomer.Core.Peers())
		}
	})
}

func TestResetFromAnotherAddressIsIgnored(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	id := s.connectionIDOf(s.b)
	s.forge(stranger(0), s.a, reset(id, wire.ReasonUnknownSession))
	s.acquaint()
	assert.Equal(t, id, s.connectionIDOf(s.b))
}

func TestInquiringSessionTakesOverWithNoFurtherHandshake(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	s.b = s.restart(s.b)
	s.Run(time.Second)
	s.tape = nil
	s.acquaint()
	assert.Equal(t, 1, s.count(wire.TypeHello))
}

func TestRestartIsSettledBeforeAnyFrameWaitsOnIt(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	s.a = s.restart(s.a)
	s.Run(time.Second)
	s.acquaint()
	s.arrives(s.send(s.b, s.a, 100), roundTrip+oneWay)
}

func TestProbesDuringAnInquiryDoNotPutAFrameInDoubt(t *testing.T) {
	s := keyedScene(t, usualPath)
	usurper := s.join(core.Config{Key: key})
	s.Run(time.Second)
	s.acquaint()
	taken := s.b.Addr
	s.b.Move(elsewhere)
	usurper.Move(taken.String())
	s.tape = nil
	s.drop = func(sim.Packet) bool { return s.count(wire.TypeHello) == 1 } // until the Hello is repeated
	s.arrives(s.Post(s.a, taken, 100, frame.Frame{}), 2*time.Second)
}

func TestPeerThatTurnsUpDuringAnInquiryKeepsItsSession(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	former := s.a.Addr
	s.a.Move(elsewhere)
	newcomer := s.at(former, core.Config{Key: key})
	s.Run(time.Second)
	s.tape = nil
	f := s.Post(s.b, former, 100, frame.Frame{})
	require.True(t, s.RunUntil(time.Second, func() bool { return s.count(wire.TypeHello) > 0 }))
	s.acquaint()
	s.arrives(f, time.Second)
	assert.Zero(t, newcomer.Core.Totals().Received.Frames)
}
