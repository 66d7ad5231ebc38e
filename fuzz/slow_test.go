package fuzz

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
)

// stream has up to three sources send like frames at a steady pace, over a link that is seldom fast enough.
func stream(s *script) *duel {
	const span = 2 * time.Second
	d := newDuel(core.Config{Plaintext: true, PeerMemory: choose(s, 0, 0, 100_000), MaxFrames: choose(s, 0, 0, fewFrames)}, nil)
	shape := netsim.Shape{
		Rate: choose(s, 2e6, 0.5e6, 6e6), Delay: choose(s, 10*ms, ms, 40*ms), Queue: choose(s, 0, 5*ms, 500*ms),
		Loss: choose(s, 0, 0, 0.02, 0.15), Reorder: choose(s, 0, 0, 0.1), ReorderBy: choose(s, 5*ms, 60*ms), Duplicate: choose(s, 0, 0, 0.05),
	}
	if s.below(4) == 3 {
		shape.Outages = []netsim.Span{{From: span / 2, To: span/2 + choose(s, 50*ms, 600*ms)}}
	}
	d.Connect(d.hosts[0], d.hosts[1], shape)
	for range 1 + s.below(3) {
		size, f := s.frame()
		f.Lifetime = choose(s, 300*ms, 300*ms, 100*ms, 30*ms, time.Second, 0)
		f.Tolerance.MaxLoss = choose(s, 0.6, 0.9, f.Tolerance.MaxLoss)
		from, period := choose(s, 0, 0, 0, 1), choose(s, 50*ms, 20*ms, 200*ms)
		size = max(size, choose(s, 30_000, 8000, 0))
		for at := time.Duration(0); at < span; at += period {
			d.At(at, func() { d.send(from, size, f) })
		}
	}
	if s.below(4) == 3 { // the application stops reading for a while
		d.At(span/4, func() { d.hosts[1].OnMessage = nil })
		d.At(3*span/4, func() { d.hosts[1].OnMessage = d.Read; d.hosts[1].Touch() })
	}
	d.Run(span)
	return d
}

func FuzzSlowPath(f *testing.F) {
	randomScripts(100, 150, func(draw func() []byte) { f.Add(draw()) })
	f.Fuzz(func(t *testing.T, plan []byte) { require.NoError(t, stream(new(script(plan))).finish()) })
}

// Streams that the link carried with ease would leave the code for slow paths unfuzzed.
func TestStreamsAreThinnedReplacedAndGivenUp(t *testing.T) {
	source, seen := rand.NewChaCha8([32]byte{1}), map[string]int{}
	for range 30 {
		plan := make(script, 150)
		_, _ = source.Read(plan)
		d := stream(&plan)
		require.NoError(t, d.finish())
		for _, f := range d.Frames {
			for what, happened := range map[string]bool{
				"thinned": f.Outcome.Receipt.Shed > 0, "thinned by units": f.Outcome.Receipt.Shed > 0 && f.Frame.Tolerance.Unit > 0,
				"too slow": f.Outcome.Cause == send.CauseTooSlow, "replaced": f.Outcome.Cause == send.CauseReplaced,
			} {
				if happened {
					seen[what]++
				}
			}
		}
	}
	assert.Len(t, seen, 4, "%v", seen)
	t.Log(seen)
}
