package core_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
)

func withMTU(mtu int) netsim.Shape {
	shape := usualPath
	shape.MTU = mtu
	return shape
}

// No path here reports a packet that was too large: each is a black hole.
func TestSearchFindsWhatThePathCarries(t *testing.T) {
	for _, c := range []struct {
		ipv6               bool
		mtu, ceiling, want int
	}{
		{false, 1228, 0, 1200}, {false, 1280, 0, 1252}, {true, 1280, 0, 1232}, {false, 1420, 0, 1392},
		{false, 1500, 0, 1472}, {true, 1500, 0, 1452}, {false, 9000, 0, 1472}, {false, 1500, 1300, 1300},
		{false, 1500, 8972, 1472}, {false, 9000, 8972, 8972},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			encryptedAndNot(t, func(t *testing.T, config core.Config) {
				config.MaxPacketSize = c.ceiling
				s := newScene(t, config, config, withMTU(c.mtu))
				if c.ipv6 {
					s.a.Move("[2001:db8::1]:1000")
					s.b.Move("[2001:db8::2]:2000")
				}
				s.arrives(s.send(s.a, s.b, 3<<20), 2*time.Second)
				size := s.view(s.a, s.b).PacketSize
				assert.LessOrEqual(t, size, c.want)
				assert.GreaterOrEqual(t, size, c.want-16)
				for _, p := range s.tape {
					assert.LessOrEqual(t, len(p.Bytes), s.a.Core.Config().MaxPacketSize)
				}
			})
		})
	}
}

func TestFrameGoesOnWhenTheMTUShrinks(t *testing.T) {
	for name, f := range map[string]frame.Frame{
		"reliable": {},
		"tolerant": {Tolerance: tolerance.Tolerance{MaxLoss: 0.2}},
		"urgent":   {Latency: 5 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			encryptedAndNot(t, func(t *testing.T, config core.Config) {
				shape := withMTU(1500)
				shape.Loss = 0.01
				s := newScene(t, config, config, shape)
				s.arrives(s.send(s.a, s.b, 500_000), time.Second)
				posted := s.Post(s.a, s.b.Addr, 1<<20, f)
				s.Run(100 * ms)
				assert.Equal(t, 1472, s.view(s.a, s.b).PacketSize)
				s.forward.Reshape(withMTU(1280))
				s.arrives(posted, 1500*ms)
				assert.LessOrEqual(t, s.view(s.a, s.b).PacketSize, 1252)
			})
		})
	}
}

func TestSparseFramesSurviveABlackHole(t *testing.T) {
	for _, gap := range []time.Duration{100 * ms, 3 * time.Second} {
		s := newScene(t, core.Config{}, core.Config{}, withMTU(1500))
		s.arrives(s.send(s.a, s.b, 500_000), time.Second)
		s.forward.Reshape(withMTU(1280))
		for range 30 {
			s.arrives(s.send(s.a, s.b, 1350), 10*roundTrip)
			s.Run(gap)
		}
		assert.LessOrEqual(t, s.view(s.a, s.b).PacketSize, 1252, "a frame each %v", gap)
	}
}

func TestSizeGrowsBackWithThePath(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, withMTU(1280))
	s.arrives(s.send(s.a, s.b, 3<<20), 2*time.Second)
	s.forward.Reshape(withMTU(1500))
	s.Run(31 * time.Second)
	s.arrives(s.send(s.a, s.b, 200_000), time.Second)
	assert.Equal(t, 1472, s.view(s.a, s.b).PacketSize)
}

func TestRandomLossIsNotTakenForABlackHole(t *testing.T) {
	for _, shape := range []netsim.Shape{{Loss: 0.01}, {Loss: 0.1}, {Loss: 0.3}, {Loss: 0.1, Burst: 4}} {
		shape.Rate, shape.Delay, shape.MTU = usualPath.Rate, usualPath.Delay, 1500
		s := newScene(t, core.Config{}, core.Config{}, shape)
		s.arrives(s.send(s.a, s.b, 8<<20), time.Minute)
		packets, bytes := s.sentTo(s.b.Addr)
		assert.Greater(t, bytes/len(packets), 1430, "the mean size on %+v", shape)
	}
}
