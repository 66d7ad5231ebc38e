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
