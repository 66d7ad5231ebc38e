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
	"github.com/vrp/vrp/internal/transport/session"
)

type watched struct {
	session.Watch
	world *sim.World
	ends  []send.Cause
	at    time.Duration
}

func (w *watched) WatchEnded(why *send.Failure, _ session.Peer) {
	w.ends, w.at = append(w.ends, why.Cause), w.world.Now
}

// watch lasts until the end of the test at most.
func (s *scene) watch(from, of *sim.Host, patience time.Duration) *watched {
	w := &watched{world: s.World}
	w.Patience, w.Watcher = patience, w
	from.Core.Watch(from.Clock(), s.view(from, of).Session, &w.Watch)
	from.Touch()
	s.t.Cleanup(w.Stop)
	return w
}

func (s *scene) cutOff() { s.drop = func(sim.Packet) bool { return true } }

func TestEachWatchEndsOnceAfterItsOwnPatience(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	var watches []*watched
	for _, patience := range []time.Duration{time.Minute, 2 * time.Second, time.Hour} {
		watches = append(watches, s.watch(s.a, s.b, patience))
	}
	stopped := s.watch(s.a, s.b, time.Second)
	s.Run(10 * time.Minute)
	stopped.Stop()
	s.cutOff()
	cutAt := s.Now
	s.Run(2 * time.Hour)
	for _, w := range watches {
		assert.Equal(t, []send.Cause{send.CauseSilent}, w.ends)
		assert.InDelta(t, w.Patience, w.at-cutAt, float64(300*ms))
	}
	assert.Empty(t, stopped.ends)
}

func TestManyWatchesShareOneHeartbeat(t *testing.T) {
	packets := func(watches int) int {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		s.acquaint()
		for range watches {
			s.watch(s.a, s.b, 8*time.Second)
		}
		s.tape = nil
		s.Run(time.Minute)
		return len(s.tape)
	}
	assert.Zero(t, packets(0))
	assert.InDelta(t, 120, packets(1), 5, "a Ping and its Ack each second")
	assert.Equal(t, packets(1), packets(1000))
}

func TestWatchEndsWithTheCause(t *testing.T) {
	for cause, mishap := range map[send.Cause]func(*scene){
		send.CausePeerLeft:  func(s *scene) { s.b = s.leaveAndReturn(s.b) },
		send.CauseRestarted: func(s *scene) { s.b = s.restart(s.b) },
		send.CauseDropped:   func(s *scene) { s.a.Core.Drop(s.a.Clock(), s.b.Addr) },
	} {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		s.acquaint()
		w := s.watch(s.a, s.b, time.Hour)
		mishap(s)
		s.Run(11 * time.Second)
		assert.Equal(t, []send.Cause{cause}, w.ends)
	}
}

func TestPeerThatCannotHearUsIsSilentThoughItSends(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{PeerTimeout: time.Hour}, usualPath)
	s.acquaint()
	s.watch(s.b, s.a, time.Minute)
	s.dropFrom(s.a)
	s.send(s.b, s.a, 100)
	assert.Equal(t, send.CauseSilent, s.outcome(s.send(s.a, s.b, 100), 12*time.Second).Cause)
	s.drop = nil
}

func TestSlowLinkIsNotSilence(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, netsim.Shape{Rate: 48e3, Delay: 100 * ms, Queue: 25 * time.Second})
	s.arrives(s.send(s.a, s.b, 10), 5*time.Second)
	s.Run(5 * time.Second)
	var frames []*sim.Watched
	for range 25 {
		frames = append(frames, s.send(s.a, s.b, 8000), s.send(s.b, s.a, 8000))
	}
	for _, f := range frames {
		s.arrives(f, 2*time.Minute)
	}
}

func TestFrameForASessionIsAsPatientAsItsWatchAndReachesNoSuccessor(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{PeerTimeout: time.Hour}, usualPath)
	s.acquaint()
	bound := frame.Frame{Session: s.view(s.a, s.b).Session}
	s.watch(s.a, s.b, time.Hour)
	s.cutOff()
	patient, loose := s.Post(s.a, s.b.Addr, 5000, bound), s.send(s.a, s.b, 5000)
	assert.Equal(t, send.CauseSilent, s.outcome(loose, 11*time.Second).Cause)
	s.Run(30 * time.Minute)
	s.drop = nil
	s.arrives(patient, 15*time.Second)

	s.b = s.restart(s.b)
	s.Run(time.Second)
	late, loose := s.Post(s.a, s.b.Addr, 10, bound), s.send(s.a, s.b, 10)
	s.arrives(loose, time.Second)
	assert.Equal(t, send.CauseRestarted, s.outcome(late, time.Second).Cause)
	assert.Zero(t, late.Copies)
}

func TestOrderSurvivesAnOutageOfAnyLength(t *testing.T) {
	for _, outage := range []time.Duration{5 * time.Second, time.Minute, 5 * time.Minute} {
		s := newScene(t, core.Config{PeerTimeout: 3 * time.Second}, core.Config{PeerTimeout: time.Hour}, usualPath)
		s.acquaint()
		post := func() *sim.Watched { return s.Post(s.a, s.b.Addr, 1000, frame.Frame{Ordered: true}) }
		s.dropFrom(s.a)
		lost := post()
		s.Run(ms)
		s.drop = nil
		held := post()
		s.Run(5 * ms)
		s.dropFrom(s.a)
		s.arrives(held, time.Second)
		for end := s.Now + outage; s.Now < end; s.Run(4 * time.Second) {
			post()
		}
		require.Equal(t, send.CauseSilent, lost.Outcome.Cause)
		s.drop = nil
		last := post()
		s.arrives(last, 3*time.Second)
		s.Run(time.Second)
		assert.Equal(t, 1, held.Copies, "the referee checks the order and the count of those skipped")
		assert.Equal(t, 1, last.Copies)
	}
}
