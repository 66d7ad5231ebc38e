package vrp_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/wire"
)

const mendSize = 30_000

// manyRanges has terms that span several packets.
func manyRanges() vrp.Frame {
	f := vrp.Frame{Data: reliable(mendSize).Data, Tolerance: vrp.Tolerance{MaxLoss: 0.25}}
	for at := 0; at < mendSize/2; at += 10 {
		f.Tolerance.Critical = append(f.Tolerance.Critical, vrp.Range{Start: at, End: at + 1})
	}
	return f
}

// inARow matches the fragments of a stretch that videoTolerance cannot forgive, and that has no critical
// byte: only the receiver knows that it needs them.
func inARow(r *wire.Record) bool {
	return r.Kind == wire.KindFragment && r.Fragment.Offset >= 10_000
}

func TestALostPacketIsMendedWithinAFewRoundTrips(t *testing.T) {
	type loss struct {
		packets int
		target  match
	}
	for name, c := range map[string]struct {
		frame         vrp.Frame
		forward, back loss
	}{
		"header":                {frame: tolerant(mendSize), forward: loss{1, carrying(-1)}},
		"part of a long header": {frame: manyRanges(), forward: loss{1, carrying(-1500)}},
		"only packet":           {frame: reliable(100), forward: loss{1, carrying(0)}},
		"empty frame":           {frame: reliable(0), forward: loss{1, ofKind(wire.KindFragment)}},
		"middle":                {frame: reliable(mendSize), forward: loss{1, carrying(mendSize / 2)}},
		"tail":                  {frame: reliable(mendSize), forward: loss{1, carrying(mendSize - 1)}},
		"tail and end mark":     {frame: tolerant(mendSize), forward: loss{2, ending}},
		"request for repair":    {frame: tolerant(mendSize), forward: loss{5, inARow}, back: loss{1, ofKind(wire.KindRequest)}},
		"final acknowledgement": {frame: reliable(mendSize), back: loss{1, ofKind(wire.KindDelivered)}},
		"list of holes":         {frame: tolerant(mendSize), forward: loss{1, inARow}, back: loss{1, ofKind(wire.KindHole)}},
	} {
		mend := func(t *testing.T, p *pair, limit time.Duration) {
			p.forward.drop(c.forward.packets, c.forward.target)
			p.back.drop(c.back.packets, c.back.target)
			receipt, m := deliver(t, p.sender, p.receiver, c.frame)
			require.Equal(t, c.forward.packets, p.forward.missed())
			require.Equal(t, c.back.packets, p.back.missed())
			assert.Less(t, receipt.Elapsed, limit)
			assert.Equal(t, m.Holes, receipt.Holes)
			expectNothing(t, p.receiver)
		}
		runVirtual(t, name+"/known peer", func(t *testing.T) {
			p := newPair(t, longPath, readable)
			p.warmUp(t)
			mend(t, p, 4*rtt)
		})
		// Until the round trip has been measured, timeouts are longer.
		runVirtual(t, name+"/new peer", func(t *testing.T) { mend(t, newPair(t, longPath, readable), rtt+6*rtt) })
	}
}

func TestAForgivableLossCostsNoTimeout(t *testing.T) {
	for name, offset := range map[string]int{"middle": mendSize / 2, "tail": mendSize - 1} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, readable)
			p.warmUp(t)
			p.forward.drop(1, carrying(offset))
			f, start := tolerant(mendSize), time.Now()
			pending := p.post(t, f)

			m := expect(t, p.receiver, f)
			assert.Less(t, time.Since(start), rtt)
			require.Len(t, m.Holes, 1)
			assert.True(t, m.Holes[0].Start <= offset && offset < m.Holes[0].End, "%v", m.Holes)
			assert.Zero(t, wait(t, pending).Recovered)
		})
	}
}
