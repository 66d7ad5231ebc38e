package core_test

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

func TestReplayedHelloGetsNoMoreThanItsSize(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	hello := s.tape[0].Bytes
	s.b = s.restart(s.b)
	s.forge(stranger(0), s.b, hello)
	s.Run(11 * time.Second)
	_, answered := s.sentTo(stranger(0))
	assert.LessOrEqual(t, answered, len(hello))
	assert.Zero(t, s.b.Core.Leftovers())
}

func TestReplyGetsThroughAfterTheValidatingPacketWasLost(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		request := s.send(s.a, s.b, 10)
		s.drop = func(sim.Packet) bool { return request.Ended }
		s.arrives(request, time.Second)
		reply := s.send(s.b, s.a, 5000)
		s.Run(50 * ms)
		s.drop = nil
		s.arrives(reply, 2*time.Second)
	})
}

// costing has each handshake take so much processor time.
func costing(cost time.Duration, config core.Config) core.Config {
	var elapsed time.Duration
	config.Stopwatch = func() time.Duration {
		elapsed += cost
		return elapsed
	}
	return config
}

func TestFloodOfForgedHellosCostsLittleAndKeepsNobodyOut(t *testing.T) {
	for name, c := range map[string]struct {
		server   core.Config
		welcomes int
	}{
		"short of time": {costing(ms, core.Config{}), 2*500 + 100},
		"short of room": {core.Config{MaxPeers: 1000}, 256/2 + 10},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, core.Config{}, c.server, usualPath)
			s.acquaint()
			for n := range 4000 { // two thousand a second
				s.Inject(s.Now+time.Duration(n)*ms/2, sim.Packet{From: stranger(n), To: s.b.Addr, Bytes: helloFrom(uint64(1+n), nil)})
			}
			s.Run(time.Second)
			s.arrives(s.send(s.a, s.b, 100), roundTrip+ms)
			newcomer := s.join(core.Config{})
			s.arrives(s.send(newcomer, s.b, 100), 3*roundTrip+150*ms) // one more for the cookie, and a short backlog
			s.Run(time.Second)
			assert.Less(t, s.count(wire.TypeWelcome), c.welcomes)
			assert.ElementsMatch(t, []netip.AddrPort{s.a.Addr, newcomer.Addr}, s.b.Core.Peers())
		})
	}
}

func TestCrowdOfCallersAllGetInOnce(t *testing.T) {
	const count = 600
	for name, c := range map[string]struct {
		server core.Config
		within time.Duration
	}{
		"for longer than the peer timeout": {costing(15*ms, identified(2)), count*2*15*ms + 3*time.Second},
		"more than may be half open":       {core.Config{MaxPeers: 1000}, 3 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, core.Config{}, c.server, netsim.Shape{Delay: oneWay, Loss: 0.02})
			for n := range count {
				config := core.Config{}
				if c.server.PrivateKey != nil {
					config = identified(3 + n)
				}
				s.send(s.join(config), s.b, 1+n)
			}
			s.settlesWithin(c.within, math.MaxInt)
			assert.EqualValues(t, count, s.b.Core.Totals().Received.Frames)
			assert.Zero(t, s.count(wire.TypeReset), "no caller's session makes way for another's")
		})
	}
}

func TestCallerThatIsOnlyEverToldToWaitSaysSo(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.drop = func(p sim.Packet) bool {
		retry := wire.Header{Type: wire.TypeRetry, Destination: s.tape[0].Source, Cookie: 1}
		s.Inject(s.Now+roundTrip, sim.Packet{From: p.To, To: p.From, Bytes: retry.Append(nil)})
		return true
	}
	outcome := s.outcome(s.send(s.a, s.b, 100), 75*time.Second)
	assert.Equal(t, send.CauseSilent, outcome.Cause)
	assert.True(t, outcome.Busy)
}
