package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const declaredSize = 60 << 20

// checkAllocatesLittle gives a host the fragment from a peer that it knows.
func checkAllocatesLittle(t *testing.T, fragment wire.Fragment) {
	const little = 100 << 10
	s := newScene(t, plaintext, plaintext, usualPath)
	s.acquaint()
	s.a.Carrier, s.b.OnMessage = nil, func(*frame.Message) {}
	fragment.Frame = 1
	packet := dataPacket(s.connectionIDOf(s.b), 100, fragment.Append(nil))
	assert.Less(t, allocatedBy(func() {
		s.forge(s.a.Addr, s.b, packet)
		s.Run(time.Second)
	}), little)
	assert.Zero(t, s.b.Core.Totals().PacketsRejected)
}

func TestDeclaredSizeAllocatesNothingLarge(t *testing.T) {
	for name, fragment := range map[string]wire.Fragment{
		"first byte": {Size: declaredSize, Payload: []byte{1}},
		"last byte":  {Size: declaredSize, Offset: declaredSize - 1, Payload: []byte{1}},
		"end":        {Size: declaredSize, Offset: declaredSize, End: true},
		"question":   {Size: declaredSize, Ask: true},
		"terms":      {Size: declaredSize, TermsSize: 600_000, Offset: -1, Payload: []byte{1}},
		"tolerance":  termsAlone(declaredSize / 2),
	} {
		t.Run(name, func(t *testing.T) { checkAllocatesLittle(t, fragment) })
	}
}

// termsAlone returns the last fragment of a frame that may lose that many bytes. It has no data.
func termsAlone(loss int) wire.Fragment {
	terms := wire.Terms{Limits: tolerance.Limits{PerFrame: loss, PerWindow: loss, Window: declaredSize, InARow: loss}}
	encoded := terms.Append(nil)
	return wire.Fragment{Size: declaredSize, TermsSize: len(encoded), Offset: -len(encoded), Payload: encoded, End: true}
}

func TestFrameOfHolesAloneAllocatesNothingLarge(t *testing.T) {
	checkAllocatesLittle(t, termsAlone(declaredSize))
}

func TestParityAloneAllocatesNothingLarge(t *testing.T) {
	s := newScene(t, plaintext, plaintext, usualPath)
	s.acquaint()
	s.a.Carrier = nil
	fragment := wire.Fragment{Frame: 1, Size: declaredSize, Payload: []byte{1}}
	parity := wire.Parity{Data: 2, Count: 1, Fragment: fragment}
	assert.Less(t, allocatedBy(func() {
		s.forge(s.a.Addr, s.b, dataPacket(s.connectionIDOf(s.b), 100, parity.Append(fragment.Append(nil))))
	}), 1<<20)
	assert.Zero(t, s.b.Core.Totals().PacketsRejected)
}

func TestFramesThatWaitForRoomStayWithinTheBudget(t *testing.T) {
	const memory = 1 << 20
	s := newScene(t, plaintext, core.Config{Plaintext: true, Memory: memory}, usualPath)
	identities := map[*sim.Host]uint64{}
	for range 4 {
		h := s.join(plaintext)
		s.arrives(s.send(h, s.b, 10), time.Second)
		s.Run(5 * roundTrip)
		h.Carrier, identities[h] = nil, s.connectionIDOf(s.b)
	}
	before := liveHeap()
	for _, h := range s.others {
		for n := range 160 {
			var packet []byte
			for i := range 100 {
				fragment := wire.Fragment{Frame: uint64(1 + 100*n + i), Size: memory / 2, Ask: true}
				packet = fragment.Append(packet)
			}
			s.forge(h.Addr, s.b, dataPacket(identities[h], 100+n, packet))
		}
	}
	assert.Less(t, liveHeap()-before, 3*memory)
	assert.Zero(t, s.b.Core.Totals().PacketsRejected)
}
