package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/wire"
)

func TestUnvalidatedAddressGetsAtMostThreeTimesItsBytes(t *testing.T) {
	for _, size := range []int{0, 42, 43, 100, 1200} {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		s.b.OnMessage = func(m *frame.Message) { s.Post(s.b, m.From, 100_000, frame.Frame{}) }
		request := wire.AppendPadding(opening(1, 0, wire.Fragment{}), size)
		s.forge(stranger(0), s.b, request)
		s.Run(5 * time.Second)
		s.b.Core.Close(s.b.Clock())
		s.b.Touch()
		s.Run(time.Second)

		_, answered := s.sentTo(stranger(0))
		assert.LessOrEqual(t, answered, 3*len(request))
		assert.Len(t, s.Frames, 1)
	}
}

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

// The responder has spent its amplification limit on a reply that was lost, and the initiator has nothing more to send.
func TestReplyGetsThroughAfterTheValidatingPacketWasLost(t *testing.T) {
	withAndWithoutKey(t, func(t *testing.T, config core.Config) {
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

func TestUnvalidatedAddressesHoldLittle(t *testing.T) {
	const memory, quota = 8 << 20, 128 << 10
	s := newScene(t, core.Config{}, core.Config{Memory: memory, MaxPeers: 1000}, usualPath)
	s.acquaint()
	flood := func(n, packets int) {
		for i := range packets {
			fragment := wire.Fragment{Size: 1 << 20, Offset: 1000 * i, Payload: make([]byte, 1000)}
			s.forge(stranger(n), s.b, opening(uint64(n+1), uint32(i), fragment))
		}
	}
	flood(0, 500)
	assert.InDelta(t, quota-1000, s.b.Core.Totals().Memory, 1000)

	for n := range 3000 {
		flood(n+1, 8)
		totals := s.b.Core.Totals()
		require.LessOrEqual(t, totals.Memory, memory/8)
		require.LessOrEqual(t, totals.Peers, 1+256)
	}
	s.arrives(s.send(s.a, s.b, 100_000), 10*roundTrip)
	s.arrives(s.send(s.join(core.Config{}), s.b, 100_000), time.Second)
}

func TestAnswerToAnUnvalidatedAddressDoesNotOutliveItsSession(t *testing.T) {
	for name, sequel := range map[string][]byte{
		"reset":   reset(1, wire.ReasonUnknownSession),
		"goodbye": wire.AppendBare(opening(1, 1), wire.KindClose),
		"silence": nil,
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, core.Config{}, core.Config{}, usualPath)
			s.b.OnMessage = func(m *frame.Message) { s.Post(s.b, m.From, 100_000, frame.Frame{}) }
			request := opening(1, 0, wire.Fragment{})
			s.forge(stranger(0), s.b, request)
			s.forge(stranger(0), s.b, sequel)
			s.Run(time.Minute)
			_, answered := s.sentTo(stranger(0))
			assert.LessOrEqual(t, answered, 3*(len(request)+len(sequel)))
		})
	}
}
