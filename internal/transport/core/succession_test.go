package core_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// The old run's session may be in any state when the new run calls: half open, idle, busy, or about to time out.
func TestRestartedClientGetsItsAnswerWheneverItCrashed(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		for life := 5 * ms; life < 4*roundTrip; life += oneWay {
			for _, down := range []time.Duration{30 * ms, 3 * time.Second, 9900 * ms, 9940 * ms, 9960 * ms, 9980 * ms, 11 * time.Second} {
				s := newScene(t, config, config, usualPath)
				var answer *sim.Watched
				s.b.OnMessage = func(m *frame.Message) {
					answer = s.Post(s.b, m.From, 100, frame.Frame{})
					s.Read(m)
				}
				s.send(s.a, s.b, 10)
				s.Run(life)
				s.a.Crash()
				s.Run(down)
				s.a = s.restart(s.a)
				s.arrives(s.send(s.a, s.b, 10), time.Second)
				require.Equal(t, send.CauseNone, s.outcome(answer, time.Second).Cause, "after %v, down for %v", life, down)
			}
		}
	})
}

func TestAnswerOutlivesOurOwnUnansweredCall(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		for _, down := range []time.Duration{3 * time.Second, 9950 * ms, 9965 * ms, 9985 * ms} {
			s := newScene(t, config, config, usualPath)
			s.a.Crash()
			s.send(s.b, s.a, 10)
			s.Run(down)
			var answer *sim.Watched
			s.b.OnMessage = func(m *frame.Message) {
				answer = s.Post(s.b, m.From, 100, frame.Frame{})
				s.Read(m)
			}
			s.a = s.restart(s.a)
			s.arrives(s.send(s.a, s.b, 10), time.Second)
			require.Equal(t, send.CauseNone, s.outcome(answer, 5*roundTrip).Cause, "down for %v", down)
		}
	})
}

func TestGoodbyeFailsFramesAtOnceThoughBothHadCalled(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.bothCall()
		f := s.midFrame(s.b, s.a)
		s.a.Core.Close(s.a.Clock())
		s.a.Touch()
		assert.Equal(t, send.CausePeerLeft, s.outcome(f, roundTrip).Cause)
	})
}

// impersonate gives b a further session at a's address, which delivers a frame and is never validated.
func (s *scene) impersonate() {
	read := s.b.OnMessage
	s.b.OnMessage = (*frame.Message).Release // the referee does not know this frame
	s.forge(s.a.Addr, s.b, opening(7, 0, wire.Fragment{}))
	s.b.OnMessage = read
}

func TestSessionThatHasAnsweredADoubtLeavesNothingToTheNewcomer(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	s.dropResets()
	s.impersonate()
	f := s.midFrame(s.b, s.a)
	s.a.Core.Close(s.a.Clock())
	s.a.Touch()
	assert.Equal(t, send.CausePeerLeft, s.outcome(f, roundTrip).Cause)
}

func TestDoubtedSessionWithNoHeirFailsItsFramesAtTheTimeout(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	s.a = s.restart(s.a)
	s.a.Crash()
	s.impersonate()
	s.forge(s.a.Addr, s.b, wire.AppendBare(opening(7, 1), wire.KindClose))
	assert.Equal(t, send.CauseSilent, s.outcome(s.send(s.b, s.a, 100), 11*time.Second).Cause)
}

func TestValidatedCallerTakesOverAtOnceFromASessionThatCannotAsk(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.dropFrom(s.b)
	s.impersonate()
	f := s.send(s.b, s.a, 5000)
	s.Run(3 * time.Second) // its probes spend what the amplification limit allows
	s.drop = nil
	s.a.Core.Ping(s.a.Clock(), s.b.Addr)
	s.a.Touch()
	s.arrives(f, 5*roundTrip)
}

func TestForgedOpenDoesNotEndAHalfOpenSession(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.send(s.a, s.b, 10)
	s.Run(oneWay + ms)
	answer := s.send(s.b, s.a, 5000)
	s.impersonate()
	s.arrives(answer, 4*roundTrip)
}

func TestLateAnswerToAnAddressThatFailedValidationWaitsForASignOfLife(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.a.Crash()
	s.impersonate()
	s.Run(11 * time.Second)
	assert.Equal(t, send.CauseSilent, s.outcome(s.send(s.b, s.a, 100_000), 11*time.Second).Cause)
	_, bytes := s.sentTo(s.a.Addr)
	assert.Less(t, bytes, 1200)
}

func TestForgedOpenCostsAValidatedAddressNoRoundTrip(t *testing.T) {
	for _, forgedFirst := range []bool{true, false} {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		if !forgedFirst {
			s.acquaint()
		}
		s.forge(s.a.Addr, s.b, wire.AppendBare(opening(7, 0), wire.KindPing))
		s.Run(time.Second)
		s.acquaint()
		s.a = s.leaveAndReturn(s.a)
		s.arrives(s.send(s.b, s.a, 100), roundTrip+oneWay)
	}
}

func TestOnlyAKeptAliveSessionIsReplacedForItsOwnSake(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
		for _, keptAlive := range []bool{true, false} {
			s := newScene(t, config, config, usualPath)
			s.acquaint()
			s.b = s.restart(s.b)
			s.Run(time.Second)
			if keptAlive {
				s.a.Core.Ping(s.a.Clock(), s.b.Addr)
				s.a.Touch()
			} else {
				f := s.send(s.a, s.b, 100)
				s.Run(0)
				f.Cancel()
			}
			s.Run(5 * roundTrip)
			assert.Equal(t, keptAlive, len(s.b.Core.Peers()) == 1)
		}
	})
}

// loseRole leaves b's session with a, in which a sends, as neither the one for new frames nor its heir.
func (s *scene) loseRole() {
	s.bothCall()
	s.impersonate()
	for _, p := range slices.Backward(s.tape) {
		if p.Type == wire.TypeAccept { // only a validated session can put another out of its role
			header := wire.Header{Type: wire.TypeData, Destination: p.Source, Number: 1}
			s.forge(s.a.Addr, s.b, wire.AppendBare(header.Append(nil), wire.KindPing))
			break
		}
	}
	s.Run(time.Second)
}

func TestStrayOpenDoesNotPartAPeersTwoSessions(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.bothCall()
	s.impersonate()
	s.Run(time.Second)
	former := s.a.Addr
	s.a.Move(elsewhere)
	s.acquaint()
	s.reaches(former, s.a)
}

func TestSessionWithNoRoleIsTakenUpWhenNoOtherIsLeft(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.loseRole()
	s.arrives(s.send(s.b, s.a, 10), time.Second)
	s.Run(time.Second)
	s.forge(s.a.Addr, s.b, reset(s.connectionIDOf(s.a), wire.ReasonUnknownSession))
	s.acquaint()
	s.tape = nil
	s.reaches(s.a.Addr, s.a)
	assert.Zero(t, s.count(wire.TypeOpen))
}

func TestSessionWithNoRoleIsReachedWhereItHasMoved(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.loseRole()
	s.a.Move(elsewhere)
	s.acquaint()
	assert.Positive(t, s.view(s.b, s.a).Received.Frames)
	s.reaches(s.a.Addr, s.a)
}
