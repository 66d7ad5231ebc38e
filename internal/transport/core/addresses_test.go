package core_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

const elsewhere = "203.0.113.1:1000"

// moveAndStay has a move elsewhere and keep in touch with b, and returns the address that it left.
func (s *scene) moveAndStay() netip.AddrPort {
	s.acquaint()
	former := s.a.Addr
	s.a.Move(elsewhere)
	s.keepAlive(s.a, s.b)
	s.t.Cleanup(func() { s.Run(10 * time.Minute) }) // until the keep-alives end
	s.Run(time.Second)
	return former
}

// at adds a host at an address.
func (s *scene) at(addr netip.AddrPort, config core.Config) *sim.Host {
	s.others = append(s.others, s.start(addr.String(), config))
	return s.others[len(s.others)-1]
}

// reaches checks which host gets a frame that b sends to an address.
func (s *scene) reaches(to netip.AddrPort, want *sim.Host) {
	s.t.Helper()
	before := want.Core.Totals().Received.Frames
	s.arrives(s.Post(s.b, to, 100, frame.Frame{}), 3*time.Second)
	require.Equal(s.t, before+1, want.Core.Totals().Received.Frames)
}

func TestFormerAddressLapsesOnceUnused(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		former := s.moveAndStay()
		newcomer := s.at(former, config)
		for range 3 {
			s.Run(110 * time.Second)
			s.reaches(former, s.a)
		}
		for range 13 {
			s.Run(10 * time.Second)
			s.b.Core.Peer(s.b.Clock(), former) // to watch it is not to use it
		}
		s.reaches(former, newcomer)
		s.reaches(s.a.Addr, s.a)
	})
}

func TestFormerAddressIsInUseWhileAFrameToItIsPending(t *testing.T) {
	s := newScene(t, core.Config{PeerMemory: 100_000}, core.Config{}, usualPath)
	former := s.moveAndStay()
	s.at(former, core.Config{})
	s.a.OnMessage = nil
	s.Post(s.b, former, 60_000, frame.Frame{})
	waiting := s.Post(s.b, former, 60_000, frame.Frame{})
	s.Run(3 * time.Minute)
	require.False(t, waiting.Ended)
	state, _ := s.b.Core.Peer(s.b.Clock(), former)
	assert.Equal(t, 1, state.FramesPending)

	s.a.OnMessage = s.Read
	s.a.Touch()
	s.arrives(waiting, time.Second)
	s.Run(time.Minute)
	s.reaches(former, s.a)
}

func TestFormerAddressGoesToANewcomerThatCallsFromIt(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		former := s.moveAndStay()
		newcomer := s.at(former, config)
		s.Run(time.Second)
		s.arrives(s.send(newcomer, s.b, 10), time.Second)
		s.reaches(former, newcomer)
	})
}

func TestForgedOpenDoesNotEndAFormerAddress(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	former := s.moveAndStay()
	s.forge(former, s.b, wire.AppendBare(opening(7, 0), wire.KindPing))
	s.reaches(former, s.a)
}

func TestFormerAddressLapsesWhenItsPeerIsLost(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		former := s.moveAndStay()
		s.a.Crash()
		s.a = s.at(former, config)
		assert.Equal(t, send.CauseSilent, s.outcome(s.Post(s.b, former, 100, frame.Frame{}), 11*time.Second).Cause)
		s.reaches(former, s.a)
	})
}

// bothCall leaves a and b with two sessions, each sending in the one that it opened.
func (s *scene) bothCall() {
	s.t.Helper()
	there, back := s.send(s.a, s.b, 10), s.send(s.b, s.a, 10)
	s.arrives(there, time.Second)
	s.arrives(back, time.Second)
	s.Run(time.Second)
}

func TestMoveAfterBothCalledAtOnceTakesBothSessions(t *testing.T) {
	eachRebinding(t, func(s *scene, addr string) {
		s.bothCall()
		former := s.a.Addr
		before := s.Post(s.b, former, 100, frame.Frame{Ordered: true})
		s.arrives(before, time.Second)
		s.Run(time.Second)
		s.a.Move(addr)
		during := s.Post(s.b, former, 100, frame.Frame{Ordered: true})
		s.arrives(s.send(s.a, s.b, 100), time.Second)
		s.arrives(during, time.Second)
		s.arrives(s.Post(s.b, former, 100, frame.Frame{Ordered: true}), 2*roundTrip)
		s.reaches(s.a.Addr, s.a)
		assert.Equal(s.t, []netip.AddrPort{s.a.Addr}, s.b.Core.Peers())
	})
}

func TestSecondSessionFollowsThoughItsChallengesAreLost(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.bothCall()
		former := s.a.Addr
		s.a.Move(elsewhere)
		s.send(s.a, s.b, 100)
		s.drop = func(p sim.Packet) bool { return p.From == s.b.Addr && s.b.Core.Peers()[0] != former }
		s.Run(2 * time.Second)
		s.drop = nil
		s.reaches(former, s.a)
	})
}

func TestAnswerToANewcomerDoesNotFollowThePeerThatLeftItsAddress(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.acquaint()
		shared := s.a.Addr
		s.a.Move(elsewhere)
		newcomer := s.at(shared, config)
		s.Run(time.Second)
		// The Resets that would settle it are lost, so the move is what b learns first.
		s.drop = func(sim.Packet) bool { return s.tape[len(s.tape)-1].Type == wire.TypeReset }
		s.arrives(s.send(newcomer, s.b, 10), time.Second)
		answer := s.Post(s.b, shared, 100, frame.Frame{})
		s.arrives(s.send(s.a, s.b, 10), time.Second)
		s.arrives(answer, time.Second)
		assert.EqualValues(t, 1, newcomer.Core.Totals().Received.Frames)
	})
}

func TestTotalsKeepAPeerWhoseAddressIsTaken(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		other := s.join(config)
		s.arrives(s.send(s.a, s.b, 100_000), time.Second)
		s.arrives(s.send(other, s.b, 1), time.Second)
		s.a.Crash()
		other.Move(s.a.Addr.String())
		s.a = s.join(config) // the crashed one is not to be examined
		s.arrives(s.send(other, s.b, 2), time.Second)
		for range 20 {
			assert.EqualValues(t, 100_003, s.b.Core.Totals().Received.Bytes)
			s.Run(15 * time.Second)
		}
	})
}

func TestPeersThatSwapAddressesKeepTheirSessionsAndCounts(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		other := s.join(config)
		s.arrives(s.send(s.a, s.b, 1000), time.Second)
		s.arrives(s.send(other, s.b, 2000), time.Second)
		s.Run(time.Second)
		first, second := s.a.Addr, other.Addr
		s.a.Move(elsewhere)
		other.Move(first.String())
		s.a.Move(second.String())
		s.tape = nil
		s.arrives(s.send(s.a, s.b, 1), time.Second)
		s.Run(time.Second)
		s.arrives(s.send(other, s.b, 2), time.Second)
		s.Run(time.Second)
		assert.EqualValues(t, 1001, s.view(s.b, s.a).Received.Bytes)
		assert.EqualValues(t, 2002, s.view(s.b, other).Received.Bytes)
		assert.Zero(t, s.count(wire.TypeOpen)+s.count(wire.TypeHello))
		s.reaches(first, other)
		s.reaches(second, s.a)
	})
}

func TestHostThatTakesAnAddressCannotVouchForWhatItsLastHolderGot(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		for _, receiptLost := range []bool{true, false} {
			s := newScene(t, config, config, usualPath)
			usurper := s.join(config)
			s.Run(time.Second)
			s.acquaint()
			var f *sim.Watched
			if receiptLost {
				s.dropFrom(s.b)
				f = s.send(s.a, s.b, 100)
				s.Run(2 * roundTrip)
			}
			taken := s.b.Addr
			s.b.Move(elsewhere)
			usurper.Move(taken.String())
			s.drop = func(p sim.Packet) bool { return p.From == s.b.Addr }
			if !receiptLost { // its only packet goes to the new host, which may therefore have it
				s.reachesFrom(s.a, usurper)
				continue
			}
			outcome := s.outcome(f, 2*time.Second)
			assert.Equal(t, send.CauseRestarted, outcome.Cause)
			assert.True(t, outcome.Maybe)
			assert.Zero(t, usurper.Core.Totals().Received.Frames)
		}
	})
}

func (s *scene) reachesFrom(from, to *sim.Host) {
	s.t.Helper()
	s.arrives(s.send(from, to, 100), time.Second)
	assert.EqualValues(s.t, 1, to.Core.Totals().Received.Frames)
}

func TestBothSidesMeasureANewAddressAfresh(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.acquaint()
		download := s.midFrame(s.b, s.a)
		far := netsim.Shape{Rate: 20e6, Delay: 100 * ms}
		s.forward.Reshape(far)
		s.back.Reshape(far)
		s.a.Move(elsewhere)
		s.arrives(s.send(s.a, s.b, 100), 2*time.Second)
		s.arrives(download, 5*time.Second)
		s.arrives(s.send(s.a, s.b, 100), time.Second)
		for _, view := range []peers.Status{s.view(s.a, s.b), s.view(s.b, s.a)} {
			assert.InDelta(t, 200*ms, view.MinRTT, float64(5*ms))
		}
	})
}
