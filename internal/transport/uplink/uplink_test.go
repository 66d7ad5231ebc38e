package uplink_test

import (
	"flag"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/tolerance"
)

var crowdSize = flag.Int("peers", 500, "the size of the largest crowd")

var usual = link(10, 40*ms, 100*ms)

func with(shape netsim.Shape, change func(*netsim.Shape)) netsim.Shape {
	change(&shape)
	return shape
}

func TestBroadcastFillsTheUplinkAndDoesNotFloodIt(t *testing.T) {
	for name, c := range map[string]struct {
		shape       netsim.Shape
		peers, size int
		overflow    float64
		strangers   bool
	}{
		"200 peers":             {usual, 200, 100_000, 0.02, false},
		"that have not called":  {usual, 200, 100_000, 0.05, true},
		"20 peers":              {usual, 20, 100_000, 0.05, false},
		"longer than a timeout": {link(2, 40*ms, 100*ms), *crowdSize, 20_000, 0.05, false},
		"a short queue":         {link(10, 40*ms, 10*ms), 100, 100_000, 0.1, false},
		"a long path":           {link(10, 300*ms, 100*ms), 200, 100_000, 0.05, false},
		"10% loss":              {with(usual, func(s *netsim.Shape) { s.Loss = 0.1 }), 100, 100_000, 0.02, false},
		"jitter":                {with(usual, func(s *netsim.Shape) { s.Jitter = 40 * ms }), 100, 100_000, 0.02, false},
		"CoDel":                 {with(usual, func(s *netsim.Shape) { s.CoDel = true }), 100, 100_000, 0.1, false},
		"a policer":             {with(usual, func(s *netsim.Shape) { s.Rate, s.PoliceRate = 100e6, 10e6 }), 100, 100_000, 0.2, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStar(c.shape, c.peers)
			if !c.strangers {
				s.join()
			}
			took, failed := s.broadcast(s.peers, c.size)
			assert.Zero(t, failed)
			assert.Less(t, took, timeFor(c.peers*c.size, c.shape)*6/5)
			assert.Less(t, s.overflow(), c.overflow)
		})
	}
}

func TestPeersOwnBottlenecksDoNotShrinkTheWindow(t *testing.T) {
	for name, last := range map[string]netsim.Shape{
		"bloated": link(1, 20*ms, 500*ms),
		"short":   link(2, 20*ms, 30*ms),
		"lossy":   with(link(2, 60*ms, 100*ms), func(s *netsim.Shape) { s.Loss = 0.08 }),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStar(link(1000, 20*ms, 20*ms), 30)
			for _, peer := range s.peers {
				s.limit(peer, last)
			}
			took, _ := s.join().broadcast(s.peers, 1_000_000)
			assert.Less(t, took, timeFor(1_000_000, last)*5/4)
		})
	}
}

func TestNoPeerHoldsUpTheOthers(t *testing.T) {
	bulk := frame.Frame{Data: make([]byte, 1_000_000)}
	for name, c := range map[string]struct {
		others, size int
		spoil        func(*star, int)
		within       time.Duration
	}{
		"dead ones":             {100, 50_000, func(s *star, i int) { s.peers[i].Crash() }, 2 * timeFor(50*50_000, usual)},
		"slow ones":             {10, 50_000, func(s *star, i int) { s.limit(s.peers[i], link(0.05, 40*ms, 2000*ms)) }, 2 * timeFor(50*50_000, usual)},
		"bulk, and one message": {100, 100, func(*star, int) {}, 250 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStar(usual, c.others+50).join()
			for i := range c.others {
				c.spoil(s, i)
				s.server.Post(s.peers[i].Addr, bulk)
			}
			s.Run(500 * ms)
			took, failed := s.broadcast(s.peers[c.others:], c.size)
			assert.Zero(t, failed)
			assert.Less(t, took, c.within)
		})
	}
}

func TestCrowdHoldsItsOwnInAQueueThatTCPKeeps(t *testing.T) {
	shape := link(20, 40*ms, 300*ms)
	s := newStar(shape, 100).join()
	tcp := s.uplink.Cubic(shape.Delay)
	s.Run(5 * time.Second)
	tcp.Restart()
	took, failed := s.broadcast(s.peers, 200_000)
	assert.Zero(t, failed)
	assert.Less(t, took, 3*timeFor(100*200_000, shape))
	assert.Greater(t, tcp.Rate(), shape.Rate/10)
}

func TestCrowdOutlivesAnOutage(t *testing.T) {
	const outage = 5 * time.Second
	s := newStar(with(usual, func(s *netsim.Shape) {
		s.Outages = []netsim.Span{{From: 10 * time.Second, To: 10*time.Second + outage}}
	}), 200)
	took, failed := s.join().broadcast(s.peers, 100_000)
	assert.Zero(t, failed)
	assert.Less(t, took, outage+timeFor(200*100_000, usual)*6/5)
}

// Twenty peers want twice what the uplink carries.
func TestLiveFramesToACrowdAreFittedToTheUplink(t *testing.T) {
	for least, f := range map[int]frame.Frame{
		950: {Lifetime: 400 * ms, Latest: true, Tolerance: tolerance.Tolerance{MaxLoss: 0.7}},
		400: {Lifetime: 500 * ms},
	} {
		s := newStar(link(20, 40*ms, 100*ms), 20).join()
		f.Data = make([]byte, 25_000)
		for n := range 100 {
			if n == 50 {
				s.frames = 0
			}
			for _, peer := range s.peers {
				s.server.Post(peer.Addr, f)
			}
			s.Run(100 * ms)
		}
		assert.Greater(t, s.frames, least)
	}
}

func TestUpdatesToACrowdAreNotHeldBackOnAFastUplink(t *testing.T) {
	s := newStar(link(1000, 100*ms, 20*ms), 1000).join()
	for n := range 15 {
		s.frames = 0
		for _, peer := range s.peers {
			s.server.Post(peer.Addr, frame.Frame{Data: make([]byte, 400), Once: true, Lifetime: 200 * ms})
		}
		s.Run(75 * ms) // the way there, and the link's time for them and for a probe each
		assert.Equal(t, len(s.peers), s.frames, "update %d", n)
	}
}

// Each of the three needs half of its share, or none of its frames is in time.
func TestNoViewerOfAFewIsStarved(t *testing.T) {
	for _, mbit := range []float64{3.6, 4, 4.5} {
		s := newStar(link(mbit, 30*ms, 30*ms), 3).join()
		f := frame.Frame{Data: make([]byte, 60_000), Lifetime: 300 * ms, Latest: true, Tolerance: tolerance.Tolerance{MaxLoss: 0.6}}
		for range 300 {
			for _, peer := range s.peers {
				s.server.Post(peer.Addr, f)
			}
			s.Run(100 * ms)
		}
		for _, peer := range s.peers {
			assert.Greater(t, s.framesAt[peer], s.frames/3/2, "%v Mbit/s", mbit)
		}
	}
}

func TestOurOwnLinksTroubleIsNoPeersSilence(t *testing.T) {
	slow := link(0.5, 60*ms, 4000*ms)
	for name, c := range map[string]struct {
		shape       netsim.Shape
		peers, size int
		mishap      func(*star)
	}{
		"an outage": {with(link(5, 60*ms, 100*ms), func(s *netsim.Shape) { s.Outages = []netsim.Span{{From: 1500 * ms, To: 10_300 * ms}} }), 200, 60_000, func(*star) {}},
		"a dip": {link(10, 60*ms, 200*ms), 100, 150_000, func(s *star) {
			s.At(2*time.Second, func() { s.uplink.Forward.Reshape(slow) })
			s.At(18*time.Second, func() { s.uplink.Forward.Reshape(link(10, 60*ms, 200*ms)) })
		}},
		"far too slow": {link(0.2, 200*ms, 500*ms), 50, 20_000, func(*star) {}},
	} {
		for _, late := range []time.Duration{0, 500 * ms} {
			t.Run(fmt.Sprint(name, late), func(t *testing.T) {
				t.Parallel()
				s := newStar(c.shape, c.peers)
				s.deafUntil = late
				c.mishap(s)
				_, failed := s.broadcast(s.peers, c.size)
				assert.Zero(t, failed)
			})
		}
	}
}

func TestDeadPeersFailEvenWhileTheLinkIsInTrouble(t *testing.T) {
	s := newStar(link(0.5, 60*ms, 100*ms), 100).join()
	s.peers[0].Crash()
	dead := s.server.Post(s.peers[0].Addr, frame.Frame{})
	unknown := s.server.Post(netip.MustParseAddrPort("192.0.2.3:1"), frame.Frame{})
	for _, peer := range s.peers[1:] {
		s.server.Post(peer.Addr, frame.Frame{Data: make([]byte, 50_000)})
	}
	s.Run(35 * time.Second)
	assert.True(t, dead.Ended)
	assert.True(t, unknown.Ended)
}

func TestASmallMessagePassesItsOwnPeersTransfer(t *testing.T) {
	s := newStar(with(link(2, 60*ms, 100*ms), func(s *netsim.Shape) { s.Loss = 0.05 }), 300).join()
	var longest time.Duration
	for i := range 250 {
		s.At(s.Now+time.Duration(i)*100*ms, func() {
			start := s.Now
			s.server.Post(s.peers[(299-7*i%300)].Addr, frame.Frame{Data: make([]byte, 100)}).OnEnd = func() { longest = max(longest, s.Now-start) }
		})
	}
	s.broadcast(s.peers, 20_000)
	assert.Less(t, longest, 2*time.Second)
}
