package fuzz

import (
	"flag"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

var depth = flag.Int("depth", 0, "widens each bound of the exhaustive check; .ci/run takes the first step, and the second takes a minute or two")

// A fate is what befalls one packet.
type fate string

const (
	arrives   fate = "arrives"
	lost      fate = "lost"
	overtaken fate = "overtaken" // by the packets sent with it
	stale     fate = "stale"     // overtaken by its own repair
	doubled   fate = "doubled"   // and the copy is stale
)

var arrivalTimes = map[fate][]time.Duration{
	arrives: {oneWay}, lost: nil, overtaken: {oneWay + 4*ms}, stale: {400 * ms}, doubled: {oneWay, 400 * ms},
}

// A bound stands for every run in which at most faults of the first packets, counted in both
// directions together, meet one of the fates.
type bound struct {
	packets, faults int
	fates           []fate
}

func bounds(depth int) []bound {
	all := []fate{lost, overtaken, stale, doubled}
	return []bound{
		{6 + 4*depth, 6 + 4*depth, []fate{lost}},
		{3 + 2*depth, 3 + 2*depth, all},
		{12 + 2*depth, 1 + depth, all},
	}
}

// explore runs pattern, and then each pattern that adds later faults to it. A run reports how many
// packets it sent, since a fault beyond those would change nothing.
func (b bound) explore(pattern []fate, faults int, run func([]fate) (packets int)) (runs int) {
	packets := min(run(pattern), b.packets)
	for runs = 1; faults < b.faults && len(pattern) < packets; pattern = append(pattern, arrives) {
		for _, f := range b.fates {
			runs += b.explore(append(pattern, f), faults+1, run)
		}
	}
	return runs
}

const handshakeTime = 2 * oneWay

// An exchange is a few small frames.
type exchange struct {
	config core.Config
	// warmUp goes first and loses every fifth packet, so that the sender has cause to add parity.
	warmUp int
	// opening has the pattern count Hellos and Welcomes too. Otherwise it is spent on the frames.
	opening bool
	post    func(d *duel)
}

func (d *duel) send(from, size int, f frame.Frame) *sim.Watched {
	return d.Post(d.hosts[from], d.hosts[1-from].Addr, size, f)
}

var halfMayGo = tolerance.Tolerance{MaxLoss: 0.5, MaxBurst: 1500, Critical: []tolerance.Range{{Start: 2000, End: 2001}}}

func bothSend(d *duel) {
	d.send(0, 1500, frame.Frame{})
	d.send(1, 0, frame.Frame{})
}

var exchanges = map[string]exchange{
	"reliable":  {post: func(d *duel) { d.send(0, 3000, frame.Frame{}) }},
	"tolerant":  {post: func(d *duel) { d.send(0, 4500, frame.Frame{Tolerance: halfMayGo}) }},
	"patient":   {warmUp: 1, post: func(d *duel) { d.send(0, 4500, frame.Frame{Tolerance: halfMayGo, Latency: 60 * ms}) }},
	"parity":    {warmUp: 30_000, post: func(d *duel) { d.send(0, 2500, frame.Frame{Tolerance: halfMayGo, Latency: 5 * ms}) }},
	"opening":   {opening: true, post: func(d *duel) { d.send(0, 1500, frame.Frame{}) }},
	"both call": {opening: true, post: bothSend},
	"both send": {post: bothSend},
	"no room": {config: core.Config{PeerMemory: 3000}, post: func(d *duel) {
		d.send(0, 2000, frame.Frame{})
		d.send(0, 2000, frame.Frame{})
	}},
	"one expires": {post: func(d *duel) {
		for _, lifetime := range []time.Duration{0, handshakeTime + 25*ms, 0} {
			d.send(0, 1100, frame.Frame{Ordered: true, Lifetime: lifetime})
		}
	}},
	"last call": {warmUp: 1, post: func(d *duel) {
		d.send(0, 4500, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.7, Unit: 700}, Lifetime: 3 * oneWay})
	}},
	"one is replaced": {warmUp: 1, post: func(d *duel) {
		d.send(0, 1500, frame.Frame{Latest: true})
		d.At(d.Now+2*ms, func() { d.send(0, 100, frame.Frame{Latest: true}) })
	}},
	"one is canceled": {post: func(d *duel) {
		d.At(d.Now+handshakeTime+oneWay, d.send(0, 1500, frame.Frame{Ordered: true}).Cancel)
		d.send(0, 100, frame.Frame{Ordered: true})
	}},
}

func (e exchange) run(pattern []fate) (d *duel, packets int, err error) {
	warming := e.warmUp > 0
	d = newDuel(e.config, func(now time.Duration, p *sim.Packet) (times []time.Duration) {
		var h wire.Header
		_, _ = h.Parse(p.Bytes)
		if h.Type != wire.TypeData && packets == 0 && !e.opening {
			return []time.Duration{now + oneWay}
		}
		f := arrives
		packets++
		if warming && packets%5 == 0 {
			f = lost
		} else if !warming && packets <= len(pattern) {
			f = pattern[packets-1]
		}
		for _, after := range arrivalTimes[f] {
			times = append(times, now+after)
		}
		return times
	})
	if warming {
		d.send(0, e.warmUp, frame.Frame{})
		d.Run(time.Second)
		warming, packets = false, 0
	}
	e.post(d)
	err = d.finish()
	return d, packets, err
}

// In every run the promise holds, nothing deadlocks, every frame is settled and nothing is left.
func TestEveryPatternOfFaultsUpToABound(t *testing.T) {
	for name, e := range exchanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runs, parity := 0, false
			for _, b := range bounds(*depth) {
				runs += b.explore(nil, 0, func(pattern []fate) int {
					d, packets, err := e.run(pattern)
					require.NoError(t, err, "%v", pattern)
					parity = parity || d.hosts[0].Core.Totals().ParityBytes > 0
					return packets
				})
			}
			require.Equal(t, name == "parity", parity)
			t.Logf("%d runs", runs)
		})
	}
}

func TestExplorationMissesNoPattern(t *testing.T) {
	seen := map[[5]fate]bool{}
	runs := bound{5, 2, []fate{lost, stale, doubled}}.explore(nil, 0, func(pattern []fate) int {
		var key [5]fate
		copy(key[:], pattern)
		seen[key] = true
		return 100
	})
	require.Equal(t, 1+5*3+10*3*3, runs)
	require.Len(t, seen, runs)
}
