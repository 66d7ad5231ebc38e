package core_test

import (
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.bothCall()
		f := s.midFrame(s.b, s.a)
		s.a.Core.Close(s.a.Clock())
		s.a.Touch()
		assert.Equal(t, send.CausePeerLeft, s.outcome(f, roundTrip).Cause)
	})
}

// impersonate gives b a further session at a's address, with a host that is there just long enough.
func (s *scene) impersonate() {
	twin := s.restart(s.a)
	twin.Core.Ping(twin.Clock(), s.b.Addr)
	twin.Touch()
	s.Run(roundTrip + oneWay + 2*ms)
	s.a.Move(s.a.Addr.String())
	s.a.Touch()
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
	s := newScene(t, plaintext, plaintext, usualPath)
	s.acquaint()
	s.a = s.restart(s.a)
	s.impersonate()
	s.a.Crash()
	s.forge(s.a.Addr, s.b, dataPacket(s.connectionIDOf(s.b), 100, wire.AppendBare(nil, wire.KindClose)))
	assert.Equal(t, send.CauseSilent, s.outcome(s.send(s.b, s.a, 100), 11*time.Second).Cause)
}

func TestOnlyAKeptAliveSessionIsReplacedForItsOwnSake(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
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
	s.Run(time.Second)
}

func TestStrayHelloDoesNotPartAPeersTwoSessions(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.bothCall()
	s.forge(s.a.Addr, s.b, helloFrom(7, nil))
	s.Run(time.Second)
	former := s.a.Addr
	s.a.Move(elsewhere)
	s.acquaint()
	s.reaches(former, s.a)
}

func TestSessionWithNoRoleIsTakenUpWhenNoOtherIsLeft(t *testing.T) {
	s := newScene(t, plaintext, plaintext, usualPath)
	s.loseRole()
	s.arrives(s.send(s.b, s.a, 10), time.Second)
	s.Run(time.Second)
	s.forge(s.a.Addr, s.b, dataPacket(s.connectionIDOf(s.b), 100, wire.AppendBare(nil, wire.KindClose)))
	s.acquaint()
	s.tape = nil
	s.reaches(s.a.Addr, s.a)
	assert.Zero(t, s.count(wire.TypeHello))
}

func TestSessionWithNoRoleIsReachedWhereItHasMoved(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.loseRole()
	s.a.Move(elsewhere)
	s.acquaint()
	assert.Positive(t, s.view(s.b, s.a).Received.Frames)
	s.reaches(s.a.Addr, s.a)
}
