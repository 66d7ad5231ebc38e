package core_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/tolerance"
)

func outage(from, span time.Duration) netsim.Shape {
	shape := usualPath
	shape.Outages = []netsim.Span{{From: from, To: from + span}}
	return shape
}

// A round trip here is thousands of packets, so the gaps far outnumber the spans of one Ack.
func TestEverySecondPacketLostForARoundTrip(t *testing.T) {
	for _, maxLoss := range []float64{0, 0.1, 0.6} {
		s := newScene(t, core.Config{}, core.Config{}, netsim.Shape{Rate: 200e6, Delay: 50 * ms})
		f := s.Post(s.a, s.b.Addr, 16<<20, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: maxLoss}})
		s.RunUntil(5*time.Second, func() bool { return len(s.tape) > 6000 })
		until, seen := s.Now+100*ms, 0
		s.drop = func(p sim.Packet) bool {
			if p.From != s.a.Addr || s.Now >= until {
				return false
			}
			seen++
			return seen%2 == 0
		}
		s.arrives(f, 2*time.Second)
		assert.Greater(t, seen, 1000)
		_, bytes := s.sentTo(s.b.Addr)
		assert.Less(t, bytes, 20<<20, "little is repaired that was not lost")
	}
}

func TestFrameOutlivesAnOutage(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, span := range []time.Duration{500 * ms, 3 * time.Second, 8 * time.Second} {
			for _, down := range []struct{ forward, back bool }{{true, true}, {true, false}, {false, true}} {
				s := newScene(t, config, config, usualPath)
				f := s.midFrame(s.a, s.b)
				if down.forward {
					s.forward.Reshape(outage(s.Now, span))
				}
				if down.back {
					s.back.Reshape(outage(s.Now, span))
				}
				s.arrives(f, span+2*time.Second)
			}
		}
	})
}

func TestLongOutageFailsTheFrameAndNotTheNext(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		f := s.midFrame(s.a, s.b)
		s.drop = func(sim.Packet) bool { return true }
		outcome := s.outcome(f, 11*time.Second)
		assert.Equal(t, send.CauseSilent, outcome.Cause)
		assert.False(t, outcome.Maybe)
		s.drop = nil
		s.arrives(s.send(s.a, s.b, 100), 3*roundTrip)
	})
}

func TestNumbersCrossTheirLimits(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, first := range []uint32{1<<14 - 50, 1<<31 - 50, math.MaxUint32 - 50} {
			config.FirstNumber = first
			shape := usualPath
			shape.Loss, shape.Reorder, shape.Duplicate = 0.1, 0.2, 0.1
			s := newScene(t, config, config, shape)
			s.acquaint()
			for range 100 {
				s.Post(s.a, s.b.Addr, 3000, frame.Frame{Ordered: true})
				s.send(s.b, s.a, 3000)
			}
			s.settlesWithin(10*time.Second, math.MaxInt)
			assert.Less(t, s.tape[len(s.tape)-1].Number-(first+51), uint32(2000))
		}
	})
}

// Acks carry the receiver's clock in 32 bits of microseconds, from which the sender judges queues.
func TestTransferIsUnmovedByTheWrapOfTheClock(t *testing.T) {
	elapsed := func(start time.Duration) time.Duration {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		s.Run(start - s.Now)
		f := s.send(s.a, s.b, 3<<20)
		s.arrives(f, 5*time.Second)
		return f.Outcome.Receipt.Elapsed
	}
	usual := elapsed(time.Minute)
	for _, wrap := range []time.Duration{1 << 31, 1 << 32, 1 << 48} {
		assert.InEpsilon(t, usual, elapsed(wrap*time.Microsecond-500*ms), 0.02)
	}
}

func TestIdleCoreDoesNoWork(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		assert.Equal(t, timer.Never, s.a.Core.Deadline())
		s.acquaint()
		s.tape = nil
		for _, sleep := range []time.Duration{time.Second, 100 * time.Second} { // until it rests, then forgets
			for _, h := range []*sim.Host{s.a, s.b} {
				assert.Greater(t, h.Core.Deadline()-h.Clock(), sleep)
			}
			s.Run(3 * time.Second)
		}
		s.Run(2 * time.Minute)
		assert.Equal(t, timer.Never, s.a.Core.Deadline())
		assert.Equal(t, timer.Never, s.b.Core.Deadline())
		assert.Empty(t, s.tape)
	})
}
