package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
)

var rebindings = map[string]string{"port": "192.0.2.1:1001", "address": "203.0.113.1:1000"}

func eachRebinding(t *testing.T, test func(s *scene, addr string)) {
	for name, addr := range rebindings {
		t.Run(name, func(t *testing.T) {
			encryptedAndNot(t, func(t *testing.T, config core.Config) { test(newScene(t, config, config, usualPath), addr) })
		})
	}
}

func TestFrameGoesOnWhenItsSenderMoves(t *testing.T) {
	eachRebinding(t, func(s *scene, addr string) {
		first, f := s.a.Addr, s.midFrame(s.a, s.b)
		s.a.Move(addr)
		s.arrives(f, time.Second)
		assert.Equal(s.t, s.a.Addr, f.From)
		assert.Equal(s.t, 1, s.b.Core.Totals().Peers)
		s.arrives(s.Post(s.b, first, 100, frame.Frame{}), 2*roundTrip)
		s.arrives(s.send(s.b, s.a, 100), 2*roundTrip)
	})
}

func TestFrameGoesOnWhenItsReceiverMoves(t *testing.T) {
	eachRebinding(t, func(s *scene, addr string) {
		s.acquaint()
		f := s.midFrame(s.b, s.a)
		s.Run(7 * ms)
		s.a.Move(addr)
		s.arrives(f, 3*time.Second)
	})
}

func TestIdlePeerMayMove(t *testing.T) {
	eachRebinding(t, func(s *scene, addr string) {
		s.acquaint()
		s.Run(40 * time.Second)
		s.a.Move(addr)
		s.arrives(s.send(s.a, s.b, 100), 10*roundTrip)
	})
}

func TestCallerMayMoveAtAnyPointOfFirstContact(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		for after := ms; after < 5*roundTrip; after += oneWay {
			s := newScene(t, config, config, usualPath)
			f := s.send(s.a, s.b, 200_000)
			s.Run(after)
			s.a.Move(rebindings["port"])
			assert.Equal(t, send.CauseNone, s.outcome(f, 3*time.Second).Cause, "after %v", after)
		}
	})
}

func TestPeerMayMoveAgainAndAgainOnALossyPath(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		shape := usualPath
		shape.Loss = 0.1
		s := newScene(t, config, config, shape)
		s.acquaint()
		up, down := s.send(s.a, s.b, 2<<20), s.send(s.b, s.a, 2<<20)
		for _, addr := range []string{"192.0.2.1:1001", "203.0.113.1:1", "192.0.2.1:1000", "192.0.2.1:1001"} {
			s.Run(150 * ms)
			s.a.Move(addr)
		}
		s.arrives(up, 10*time.Second)
		s.arrives(down, 10*time.Second)
	})
}

// keepAlive has h call out to peer each 15 s for ten minutes.
func (s *scene) keepAlive(h, peer *sim.Host) {
	for at := time.Duration(0); at < 10*time.Minute; at += 15 * time.Second {
		s.At(s.Now+at, func() {
			h.Core.Ping(h.Clock(), peer.Addr)
			h.Touch()
		})
	}
}

func TestKeepAliveHoldsAMappingOpen(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.a.HideBehindNAT(30 * time.Second)
		s.keepAlive(s.a, s.b)
		s.Run(time.Second)
		mapped := s.a.Addr
		for range 2 {
			s.Run(4 * time.Minute)
			s.arrives(s.Post(s.b, mapped, 50_000, frame.Frame{}), time.Second)
			s.b = s.restart(s.b)
		}
		s.Run(16 * time.Second)
		assert.Contains(t, s.b.Core.Peers(), mapped, "a new run learns of the caller from its next call")
		s.Run(2 * time.Minute)
	})
}

func TestMappingClosesWithoutKeepAlive(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.a.HideBehindNAT(30 * time.Second)
		s.acquaint()
		s.Run(time.Minute)
		assert.Equal(t, send.CauseSilent, s.outcome(s.send(s.b, s.a, 100), 11*time.Second).Cause)
		s.arrives(s.send(s.a, s.b, 100), time.Second)
		s.arrives(s.send(s.b, s.a, 100), time.Second)
	})
}

func TestAnOldPacketDoesNotWinBackAnAddressThatAnotherHasMovedTo(t *testing.T) {
	config := core.Config{Key: key}
	s := newScene(t, config, config, usualPath)
	s.acquaint()
	old, _ := s.sentTo(s.b.Addr)
	c := s.join(config)
	s.arrives(s.send(c, s.b, 10), time.Second)
	s.a.Crash()
	c.Move(s.a.Addr.String())
	s.arrives(s.send(c, s.b, 10), time.Second)
	s.Run(time.Second)
	s.forge(c.Addr, s.b, old[len(old)-1].Bytes)
	s.arrives(s.send(s.b, c, 10), roundTrip+ms)
	s.a = s.join(config) // the crashed one is not to be examined
}
