package core_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
)

func TestAnEchoIsNoReceipt(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.drop = func(p sim.Packet) bool {
			s.Inject(s.Now+roundTrip, sim.Packet{From: p.To, To: p.From, Bytes: p.Bytes})
			return true
		}
		assert.Equal(t, send.CauseSilent, s.outcome(s.send(s.a, s.b, 100), 15*time.Second).Cause)
		assert.Zero(t, s.a.Core.Totals().Received.Frames)
	})
}

func TestUnreadChannelNeitherBlocksAnotherNorLooksLikeSilence(t *testing.T) {
	for name, c := range map[string]struct {
		sender, receiver core.Config
		count            int
		sizes            []int
	}{
		"two queues":   {core.Config{MaxFrames: 200}, core.Config{PeerMemory: 1 << 20, MaxFrames: 200}, 300, []int{1000, 8000}},
		"small memory": {core.Config{}, core.Config{Memory: 1 << 20}, 3000, []int{1000}},
	} {
		t.Run(name, func(t *testing.T) {
			fast := usualPath
			fast.Rate = 1e9
			s := newScene(t, c.sender, c.receiver, fast)
			s.b.Core.OpenChannel(1)
			s.acquaint()
			s.b.OnMessage = nil
			var last *sim.Watched
			for range c.count {
				for _, size := range c.sizes {
					last = s.Post(s.a, s.b.Addr, size, frame.Frame{Channel: 1})
				}
			}
			s.Run(30 * time.Second)
			assert.False(t, last.Ended)
			s.arrives(s.send(s.a, s.b, 10), 2*roundTrip)
		})
	}
}

func TestPeersThatVanishInMidFrameGiveWayToOneThatWaits(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{Memory: 4 << 20}, usualPath)
	s.acquaint()
	for i := range 3 {
		visitor := s.NewHost(stranger(i).String(), core.Config{})
		visitor.Carrier = s.a.Carrier
		visitor.Post(s.b.Addr, frame.Frame{Data: make([]byte, 700_000)})
		s.Run(2 * roundTrip)
		visitor.Crash()
	}
	assert.Greater(t, s.b.Core.Totals().Memory, 1<<20)
	s.arrives(s.send(s.a, s.b, 1<<20), 3*time.Second)
}

func TestRecentAddressesOfAPeerThatKeepsMovingStillReachIt(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	former := []netip.AddrPort{s.a.Addr}
	for i := range 12 {
		s.a.Move(stranger(i).String())
		s.arrives(s.send(s.a, s.b, 100), 2*time.Second)
		former = append(former, s.a.Addr)
	}
	for _, addr := range []netip.AddrPort{former[0], former[10], former[11]} {
		s.arrives(s.Post(s.b, addr, 100, frame.Frame{}), 2*roundTrip)
	}
}
