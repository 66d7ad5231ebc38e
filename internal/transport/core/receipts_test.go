package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/wire"
)

// receiptsIn returns the Delivered records of plaintext packets.
func receiptsIn(t *testing.T, packets []taped) (receipts []wire.Control) {
	for _, p := range packets {
		records, err := p.records(), error(nil)
		for err == nil && len(records) > 0 {
			var r wire.Record
			records, err = r.Parse(records)
			if r.Kind == wire.KindDelivered {
				receipts = append(receipts, r.Control)
			}
		}
		require.NoError(t, err)
	}
	return receipts
}

func TestOneReceiptCoversARunOfFrames(t *testing.T) {
	const count = 600
	s := newScene(t, plaintext, plaintext, netsim.Shape{Delay: oneWay})
	s.acquaint()
	s.tape = nil
	var frames []*sim.Watched
	for range count {
		frames = append(frames, s.send(s.a, s.b, 8))
	}
	for _, f := range frames {
		s.arrives(f, time.Second)
	}
	answers, _ := s.sentTo(s.a.Addr)
	receipts, covered := receiptsIn(t, answers), 0
	for _, r := range receipts {
		covered += 1 + int(r.More)
	}
	assert.Equal(t, count, covered)
	assert.Less(t, len(receipts), count/10)
}

func TestAReceiptDoesNotReachOverALostFrame(t *testing.T) {
	s := newScene(t, plaintext, plaintext, netsim.Shape{Delay: oneWay})
	s.acquaint()
	sent := 0
	s.drop = func(p sim.Packet) bool {
		if p.From == s.a.Addr {
			sent++
		}
		return p.From == s.a.Addr && sent == 2
	}
	var frames []*sim.Watched
	for range 20 {
		frames = append(frames, s.send(s.a, s.b, 200))
	}
	s.arrives(frames[19], time.Second)
	waiting := 0
	for _, f := range frames {
		require.Equal(t, f.Copies == 1, f.Ended)
		waiting += 1 - f.Copies
	}
	assert.Positive(t, waiting)
}
