package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
)

func TestReceiverMayStartLate(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, reported := range []bool{false, true} {
			for _, size := range []int{100, 1 << 20} {
				s := newScene(t, config, config, usualPath)
				if reported {
					s.BounceAfter = oneWay
				}
				s.b.Crash()
				f := s.send(s.a, s.b, size)
				s.Run(3 * time.Second)
				s.b = s.restart(s.b)
				s.arrives(f, 2*time.Second)
			}
		}
	})
}

func TestAbsentPeerIsReportedAtTheTimeout(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.BounceAfter = oneWay
		s.b.Crash()
		outcome := s.outcome(s.send(s.a, s.b, 100), 10*time.Second)
		assert.Equal(t, send.CauseSilent, outcome.Cause)
		assert.True(t, outcome.NoListener)
		assert.False(t, outcome.Maybe)
		assert.Less(t, len(s.tape), 30)
	})
}

func TestUnfinishedFrameMovesToARestartedReceiver(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		f := s.midFrame(s.a, s.b)
		s.b = s.restart(s.b)
		s.arrives(f, time.Second)
	})
}

func TestIdleSessionIsReplacedAfterEitherSideRestarts(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.acquaint()
		s.b = s.restart(s.b)
		s.Run(time.Second)
		s.arrives(s.send(s.a, s.b, 100), 5*roundTrip)
		s.Run(2 * time.Second)
		s.a = s.restart(s.a)
		s.arrives(s.send(s.a, s.b, 100), 3*roundTrip)
		s.arrives(s.send(s.b, s.a, 100), 5*roundTrip)
	})
}

func TestFrameWhoseReceiptDiedWithTheReceiverIsNotSentAgain(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, acquainted := range []bool{false, true} {
			s := newScene(t, config, config, usualPath)
			if acquainted {
				s.acquaint()
			}
			f := s.send(s.a, s.b, 100)
			s.drop = func(sim.Packet) bool { return f.Copies > 0 || s.b.Core.OwesReceipts() }
			s.Run(5 * roundTrip)
			s.b, s.drop = s.restart(s.b), nil
			outcome := s.outcome(f, 2*time.Second)
			assert.Equal(t, send.CauseRestarted, outcome.Cause)
			assert.True(t, outcome.Maybe)
			assert.Equal(t, 1, f.Copies)
		}
	})
}

func TestVanishedSenderLeavesNoMemory(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.midFrame(s.a, s.b)
		s.a = s.restart(s.a)
		s.a.Crash()
		assert.Positive(t, s.b.Core.Totals().Memory)
		s.Run(11 * time.Second)
		assert.Zero(t, s.b.Core.Totals().Memory)
	})
}

func TestAbandonedFrameLeavesNoMemory(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		f := s.midFrame(s.a, s.b)
		f.Cancel()
		s.Run(3 * roundTrip)
		assert.Zero(t, s.b.Core.Totals().Memory)
		assert.False(t, f.Outcome.Maybe)
	})
}

func TestSuspendedHostRecoversOrTellsTheTruth(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, span := range []time.Duration{3 * time.Second, 30 * time.Second, time.Hour} {
			s := newScene(t, config, config, usualPath)
			f := s.midFrame(s.a, s.b)
			s.a.Suspend(span)
			s.arrives(f, span+2*time.Second)

			f = s.midFrame(s.a, s.b)
			s.b.Suspend(span)
			s.Run(span)
			if span < 10*time.Second {
				s.arrives(f, 2*time.Second)
			} else {
				assert.Equal(t, send.CauseSilent, s.outcome(f, 0).Cause)
			}
			s.arrives(s.send(s.a, s.b, 100), time.Second)
			s.arrives(s.send(s.b, s.a, 100), time.Second)
		}
	})
}

func TestSenderSuspendedBeforeItsReceiptDoesNotSendTwice(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, acquainted := range []bool{false, true} {
			s := newScene(t, config, config, usualPath)
			if acquainted {
				s.acquaint()
			}
			f := s.send(s.a, s.b, 100)
			s.drop = func(sim.Packet) bool { return s.b.Core.Totals().Received.Frames == int64(len(s.Frames)) }
			s.RunUntil(time.Second, func() bool { return f.Copies > 0 })
			s.a.Suspend(time.Hour)
			s.Run(time.Hour - ms)
			s.drop = nil
			assert.True(t, s.outcome(f, time.Second).Maybe)
		}
	})
}
