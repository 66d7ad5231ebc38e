package core_test

import (
	"cmp"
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		former := s.moveAndStay()
		newcomer := s.at(former, config)
		s.Run(time.Second)
		s.arrives(s.send(newcomer, s.b, 10), time.Second)
		s.reaches(former, newcomer)
		s.reaches(former, s.leaveAndReturn(newcomer)) // it has lapsed, and was not merely hidden
	})
}

func TestForgedHelloDoesNotEndAFormerAddress(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	former := s.moveAndStay()
	s.forge(former, s.b, helloFrom(7, nil))
	s.reaches(former, s.a)
}

func TestFormerAddressLapsesWhenItsPeerIsLost(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.acquaint()
		shared := s.a.Addr
		s.a.Move(elsewhere)
		newcomer := s.at(shared, config)
		s.Run(time.Second)
		// The Resets that would settle it are lost, so the move is what b learns first.
		s.dropResets()
		s.arrives(s.send(newcomer, s.b, 10), time.Second)
		answer := s.Post(s.b, shared, 100, frame.Frame{})
		s.arrives(s.send(s.a, s.b, 10), time.Second)
		s.arrives(answer, time.Second)
		assert.EqualValues(t, 1, newcomer.Core.Totals().Received.Frames)
	})
}

func TestTotalsKeepAPeerWhoseAddressIsTaken(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
		assert.Zero(t, s.count(wire.TypeHello))
		s.reaches(first, other)
		s.reaches(second, s.a)
	})
}

func TestHostThatTakesAnAddressCannotVouchForWhatItsLastHolderGot(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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

func TestFormerAddressOutlivesARestart(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, callsFirst := range []bool{false, true} {
			s := newScene(t, config, config, usualPath)
			former := s.moveOnce()
			s.a = s.restart(s.a)
			s.Run(time.Second)
			if callsFirst { // and the old session ends by silence
				s.dropResets()
				s.arrives(s.send(s.a, s.b, 10), time.Second)
				s.Run(11 * time.Second)
			}
			s.reaches(former, s.a)
			s.reaches(former, s.a)
		}
	})
}

func TestFormerAddressLapsesWhenARunningHostReplacesItsPeer(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		usurper := s.join(config)
		s.Run(time.Second)
		former := s.moveOnce()
		s.a.Crash()
		usurper.Move(elsewhere)
		s.a = s.at(former, config)
		s.Run(time.Second)
		s.reaches(usurper.Addr, usurper)
		s.reaches(former, s.a)
	})
}

// moveOnce has a call b, move elsewhere and call again, and returns the address that it left.
func (s *scene) moveOnce() netip.AddrPort {
	s.acquaint()
	former := s.a.Addr
	s.a.Move(elsewhere)
	s.acquaint()
	return former
}

func TestFrameForADisplacedPeerNeverGoesToTheMover(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		mover := s.join(config)
		s.arrives(s.send(mover, s.b, 10), time.Second)
		s.bothCall() // so that there is a session to take over
		s.a.Crash()
		f := s.send(s.b, s.a, 100_000)
		s.Run(roundTrip)
		s.dropResets()
		mover.Move(s.a.Addr.String())
		s.a = s.join(config) // the crashed one is not to be examined
		s.arrives(s.send(mover, s.b, 10), time.Second)
		assert.Equal(t, send.CauseSilent, s.outcome(f, 11*time.Second).Cause)
	})
}

func TestDisplacedPeerThatStillAnswersAtItsAddressHasItBack(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		former := s.moveOnce()
		visitor, home := s.join(config), s.a.Addr
		s.arrives(s.send(visitor, s.b, 1), time.Second)
		s.Run(time.Second)
		s.a.Crash()
		for _, addr := range []string{home.String(), "203.0.113.2:1000"} {
			visitor.Move(addr)
			s.arrives(s.send(visitor, s.b, 1), time.Second)
			s.Run(10 * roundTrip)
		}
		s.a.Move(home.String())
		s.Run(3 * time.Second)
		s.reaches(home, s.a)
		s.reaches(former, s.a)
		assert.EqualValues(t, 2, s.view(s.b, s.a).Received.Frames)
	})
}

// The packet that validates the old address comes from the new one, where b has already found its peer.
func TestSessionValidatedLateJoinsItsPeerAtTheNewAddress(t *testing.T) {
	moves := 0
	s := newScene(t, core.Config{}, core.Config{Report: func(e peers.Event) {
		if e.Kind == peers.PeerMoved {
			moves++
		}
	}}, usualPath)
	var late uint64 // b's connection ID for the session that a opens
	s.drop = func(sim.Packet) bool {
		p := s.tape[len(s.tape)-1]
		if p.From == s.a.Addr && p.Type == wire.TypeData {
			late = cmp.Or(late, p.Destination)
		}
		return p.Type == wire.TypeData && p.Destination == late
	}
	s.a.Core.Ping(s.a.Clock(), s.b.Addr)
	s.a.Touch()
	s.arrives(s.send(s.b, s.a, 10), time.Second)
	former, f := s.a.Addr, s.midFrame(s.b, s.a)
	s.a.Move(elsewhere)
	s.arrives(f, 3*time.Second)
	s.drop = nil
	s.arrives(s.send(s.a, s.b, 10), 3*time.Second)
	s.Run(time.Second)
	s.reaches(former, s.a)
	assert.Equal(t, 1, moves)
	assert.Equal(t, []netip.AddrPort{s.a.Addr}, s.b.Core.Peers())
}

func TestPeerKnownAtTwoAddressesBecomesOne(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	first := s.connectionIDOf(s.b)
	s.a.Move(elsewhere)
	s.reaches(s.a.Addr, s.a) // in a second session, since b has not heard of the move
	s.Run(time.Second)
	assert.EqualValues(t, 100, s.view(s.b, s.a).Sent.Bytes)
	assert.EqualValues(t, 10, s.view(s.b, s.a).Received.Bytes)

	s.forge(s.b.Addr, s.a, reset(first, wire.ReasonUnknownSession))
	s.b.OnMessage = nil
	s.arrives(s.send(s.a, s.b, 5000), time.Second)
	assert.Greater(t, s.view(s.b, s.a).Memory, 5000, "the second session's frames are charged to that peer too")
}

func TestSecondSessionFollowsThoughOursMovedFirst(t *testing.T) {
	eachRebinding(t, func(s *scene, addr string) {
		s.bothCall()
		former, f := s.a.Addr, s.midFrame(s.b, s.a)
		s.a.Move(addr)
		s.arrives(f, 3*time.Second)
		s.reaches(former, s.a)
		assert.Equal(s.t, []netip.AddrPort{s.a.Addr}, s.b.Core.Peers())
	})
}

func TestSessionThatCannotFollowHandsItsFramesToTheOneThatMoved(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.bothCall()
		s.reaches(s.a.Addr, s.a)
		s.Run(time.Second)
		former, lost := s.a.Addr, s.connectionIDOf(s.a)
		s.drop = func(sim.Packet) bool { return s.tape[len(s.tape)-1].Destination == lost }
		s.a.Move(elsewhere)
		s.acquaint()
		s.arrives(s.Post(s.b, former, 100, frame.Frame{}), 11*time.Second)
	})
}

func TestSessionThatHasFollowedLeavesNothingToItsPartner(t *testing.T) {
	s := newScene(t, plaintext, plaintext, usualPath)
	s.bothCall()
	s.a.Move(elsewhere)
	s.acquaint()
	f := s.midFrame(s.b, s.a)
	s.forge(s.a.Addr, s.b, dataPacket(s.connectionIDOf(s.b), 1000, wire.AppendBare(nil, wire.KindClose)))
	assert.Equal(t, send.CausePeerLeft, s.outcome(f, 0).Cause)
}

func TestFramesPostedBeforeANewcomerCalledFollowThePeerThatLeft(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{SendBuffer: 1}, usualPath)
	s.acquaint()
	shared := s.a.Addr
	s.a.Move(elsewhere)
	newcomer := s.at(shared, core.Config{})
	s.dropResets()
	s.Post(s.b, shared, 100, frame.Frame{})
	unstarted := s.Post(s.b, shared, 100, frame.Frame{})
	s.Run(time.Second)
	s.arrives(s.send(newcomer, s.b, 10), time.Second)
	s.acquaint()
	s.arrives(unstarted, 3*time.Second)
	assert.Zero(t, newcomer.Core.Totals().Received.Frames)
}

func TestKeepAlivesAloneMoveBothSessions(t *testing.T) {
	eachRebinding(t, func(s *scene, addr string) {
		former := s.a.Addr
		s.keepAlive(s.a, s.b)
		s.t.Cleanup(func() { s.Run(10 * time.Minute) }) // until the keep-alives end
		s.reaches(former, s.a)
		s.Run(time.Second)
		s.a.Move(addr)
		s.Run(15 * time.Second)
		s.reaches(former, s.a)
	})
}

func TestPeerMayMoveAgainWhileItsSecondSessionFollows(t *testing.T) {
	for stay := 5 * ms; stay < 4*roundTrip; stay += oneWay {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		s.bothCall()
		former := s.a.Addr
		s.a.Move(elsewhere)
		s.send(s.a, s.b, 10)
		s.Run(stay)
		s.a.Move("203.0.113.2:1000")
		s.Run(time.Second)
		s.acquaint()
		s.reaches(former, s.a)
		assert.Equal(t, []netip.AddrPort{s.a.Addr}, s.b.Core.Peers(), "after %v", stay)
	}
}

// Both sessions are one host's, though the doubted one has moved away from the other.
func TestSessionThatFollowsMayOvertakeItsPartner(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.bothCall()
		former, f := s.a.Addr, s.midFrame(s.b, s.a)
		follower := s.connectionIDOf(s.b)
		s.drop = func(sim.Packet) bool { return s.tape[len(s.tape)-1].Destination == follower }
		s.a.Move(elsewhere)
		s.acquaint()
		s.a.Move("203.0.113.2:1000")
		s.drop = nil
		s.arrives(f, 5*time.Second)
		s.reaches(former, s.a)
		assert.Equal(t, []netip.AddrPort{s.a.Addr}, s.b.Core.Peers())
	})
}
