package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

func (s *scene) refused(f *sim.Watched, within time.Duration, reason wire.Reason, limit int) {
	s.t.Helper()
	outcome := s.outcome(f, within)
	require.Equal(s.t, send.CauseRefused, outcome.Cause)
	assert.Equal(s.t, reason, outcome.Reason)
	assert.EqualValues(s.t, limit, outcome.Limit)
}

func withRanges(count int) frame.Frame {
	f := frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.5}}
	for i := range count {
		f.Tolerance.Critical = append(f.Tolerance.Critical, tolerance.Range{Start: 2 * i, End: 2*i + 1})
	}
	return f
}

func TestEachLimitRefusesPromptlyAndByName(t *testing.T) {
	for name, c := range map[string]struct {
		config core.Config
		frame  frame.Frame
		reason wire.Reason
		limit  int
	}{
		"frame size":       {core.Config{MaxFrameSize: 99_999}, frame.Frame{}, wire.ReasonFrameSize, 99_999},
		"memory":           {core.Config{Memory: 90_000}, frame.Frame{}, wire.ReasonMemory, 90_000},
		"peer memory":      {core.Config{PeerMemory: 90_000}, frame.Frame{}, wire.ReasonPeerMemory, 90_000},
		"one range more":   {core.Config{MaxCriticalRanges: 8}, withRanges(9), wire.ReasonCriticalRanges, 8},
		"many ranges more": {core.Config{MaxCriticalRanges: 8}, withRanges(5000), wire.ReasonCriticalRanges, 8},
		"closed channel":   {core.Config{}, frame.Frame{Channel: 5}, wire.ReasonChannel, 0},
	} {
		t.Run(name, func(t *testing.T) {
			encryptedAndNot(t, func(t *testing.T, config core.Config) {
				c.config.Plaintext = config.Plaintext
				s := newScene(t, config, c.config, usualPath)
				for range 2 { // on first contact, and later
					f := s.Post(s.a, s.b.Addr, 100_000, c.frame)
					s.refused(f, 4*roundTrip, c.reason, c.limit)
					assert.False(t, f.Outcome.Maybe)
					s.arrives(s.Post(s.a, s.b.Addr, 80_000, withRanges(8)), time.Second)
				}
			})
		})
	}
}

func TestOpenFramesAreLimited(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, core.Config{Plaintext: config.Plaintext, MaxFrames: 2}, usualPath)
		s.b.Core.OpenChannel(1)
		s.b.Core.OpenChannel(2)
		s.acquaint()
		first, second := s.send(s.a, s.b, 1<<20), s.Post(s.a, s.b.Addr, 1<<20, frame.Frame{Channel: 1})
		s.Run(5 * roundTrip)
		s.refused(s.Post(s.a, s.b.Addr, 1<<20, frame.Frame{Channel: 2}), 5*roundTrip, wire.ReasonFrames, 2)
		s.arrives(first, 2*time.Second)
		s.arrives(second, 2*time.Second)
	})
}

func TestFullTableRefusesWhileItsPeersAreBusy(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, core.Config{Plaintext: config.Plaintext, MaxPeers: 1}, netsim.Shape{Rate: 2e6, Delay: oneWay})
		f, c := s.midFrame(s.a, s.b), s.join(config)
		s.refused(s.send(c, s.b, 100), 1500*ms, wire.ReasonPeers, 1)
		assert.Equal(t, send.CauseNoRoom, s.outcome(s.send(s.b, c, 100), 0).Cause)

		s.arrives(f, 5*time.Second)
		s.Run(time.Second)
		s.arrives(s.send(c, s.b, 100), time.Second)
		assert.Equal(t, 1, s.b.Core.Totals().Peers)
	})
}

func TestEvictionNeverAllowsADuplicate(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for _, acquainted := range []bool{false, true} {
			for _, after := range []time.Duration{ms, roundTrip, 3 * roundTrip, time.Second, 11 * time.Second} {
				s := newScene(t, core.Config{Plaintext: config.Plaintext, PeerTimeout: time.Minute}, core.Config{Plaintext: config.Plaintext, MaxPeers: 1}, usualPath)
				if acquainted {
					s.acquaint()
				}
				f := s.send(s.a, s.b, 100)
				s.drop = func(p sim.Packet) bool { return f.Copies > 0 && p.To == s.a.Addr }
				s.Run(after)
				s.outcome(s.send(s.join(config), s.b, 5000), 5*time.Second)
				s.drop = nil
				s.outcome(f, time.Minute)
				assert.LessOrEqual(t, f.Copies, 1)
			}
		}
	})
}

// settlesWithin waits for every receipt, while b holds at most limit bytes.
func (s *scene) settlesWithin(span time.Duration, limit int) {
	s.t.Helper()
	peak := 0
	require.True(s.t, s.RunUntil(span, func() bool {
		peak = max(peak, s.b.Core.Totals().Memory)
		return s.Settled()
	}))
	assert.LessOrEqual(s.t, peak, limit)
	for _, f := range s.Frames {
		s.arrives(f, 0)
	}
}

func TestLargeFramesTogetherDoNotDeadlock(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		const memory = 300_000
		s := newScene(t, config, core.Config{Plaintext: config.Plaintext, Memory: memory}, netsim.Shape{Delay: oneWay, Loss: 0.05})
		s.b.Core.OpenChannel(1)
		for _, h := range []*sim.Host{s.a, s.join(config), s.join(config), s.join(config)} {
			for i, size := range []int{290_000, 160_000, 160_000, 20_000, 290_000, 100} {
				s.Post(h, s.b.Addr, size, frame.Frame{Channel: uint16(i % 2), Ordered: i%2 == 1})
			}
		}
		s.settlesWithin(time.Minute, memory)
	})
}

func TestUnreadFramesOfOnePeerDoNotStarveTheRest(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		const memory = 1 << 20
		s := newScene(t, config, core.Config{Plaintext: config.Plaintext, Memory: memory}, usualPath)
		s.b.OnMessage = nil
		for range 100 {
			s.send(s.a, s.b, 20_000)
		}
		s.Run(time.Minute)
		assert.False(t, s.Settled())
		for range 3 {
			s.arrives(s.send(s.join(config), s.b, 10_000), 4*roundTrip)
		}
		s.b.OnMessage = s.Read
		s.b.Touch()
		s.settlesWithin(10*time.Second, memory)
	})
}

func TestSteadyFlowDoesNotStarveALargeFrame(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{Memory: 1 << 20}, usualPath)
	for range 300 { // these keep some of the memory in use for five seconds
		s.send(s.a, s.b, 40_000)
	}
	s.Run(time.Second / 2)
	s.arrives(s.send(s.join(core.Config{}), s.b, 1<<20-1000), 2*time.Second)
}

func TestSmallFrameIsNotSentBehindAnotherPeersBacklog(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.midFrame(s.b, s.a)
	s.arrives(s.send(s.b, s.join(core.Config{}), 100), 4*roundTrip) // one is the handshake
}

func TestSlowLargeFrameOfOnePeerDoesNotStarveTheRest(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{Memory: 1 << 20}, netsim.Shape{Rate: 200e3, Delay: oneWay})
	s.send(s.a, s.b, 600_000)
	s.Run(time.Second)
	s.arrives(s.send(s.join(core.Config{}), s.b, 100), time.Second)
}
