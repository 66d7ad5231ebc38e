package sabulcore_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
)

var moreSeeds = flag.Int("seeds", 1, "multiplies the seeds of each simulation")

// A trial is flows over one bottleneck.
type trial struct {
	seed   uint64
	random *rand.Rand
	world  *sim.World
	link   *sim.Bottleneck
	shape  netsim.Shape
	config core.Config
	meters []*sim.Meter

	sender, receiver *sim.Host // of the latest flow
}

func newTrial(seed uint64, shape netsim.Shape) *trial {
	r := &trial{seed: seed, random: rand.New(rand.NewPCG(seed, 0)), world: sim.NewWorld(seed), shape: shape}
	r.world.TimerGrain = milli
	r.link = r.world.NewBottleneck(shape)
	r.config = core.Config{Plaintext: true, ECN: true}
	return r
}

// overSeeds runs test once for each seed. What it asserts thus holds for the worst of them.
func overSeeds(t *testing.T, name string, seeds int, shape netsim.Shape, test func(*testing.T, *trial)) {
	t.Helper()
	if testing.Short() {
		t.Skip("one goroutine and a long simulation")
	}
	for seed := range uint64(seeds * *moreSeeds) {
		t.Run(fmt.Sprint(name, "#", seed+1), func(t *testing.T) {
			t.Parallel()
			test(t, newTrial(seed+1, shape))
		})
	}
}

func worstAndMedian(t *testing.T, seeds int, shape netsim.Shape, figure func(*trial) float64) (worst, median float64) {
	t.Helper()
	figures := figuresOf(t, seeds, shape, figure)
	return figures[0], figures[len(figures)/2]
}

// figuresOf runs figure once for each seed, and sorts the results.
func figuresOf(t *testing.T, seeds int, shape netsim.Shape, figure func(*trial) float64) []float64 {
	t.Helper()
	if testing.Short() {
		t.Skip("one goroutine and a long simulation")
	}
	figures := make([]float64, seeds**moreSeeds)
	var all sync.WaitGroup
	for i := range figures {
		all.Go(func() { figures[i] = figure(newTrial(uint64(i+1), shape)) })
	}
	all.Wait()
	slices.Sort(figures)
	t.Logf("%.2f", figures)
	return figures
}

func (r *trial) upTo(most time.Duration) time.Duration {
	return time.Duration(r.random.Int64N(int64(most)))
}

func (r *trial) addFlow(extraRTT time.Duration) (sender, receiver *sim.Host) {
	sender, receiver = r.link.Pair(r.config, extraRTT)
	r.meters = append(r.meters, sim.Bulk(sender, receiver, min(max(int(r.shape.Rate/2000), 2000), 256<<10)))
	r.sender, r.receiver = sender, receiver
	return sender, receiver
}

func (r *trial) addOurs() { r.addFlow(0) }

func (r *trial) addCubic() { r.meters = append(r.meters, r.link.Cubic(r.shape.Delay)) }

func (r *trial) addBBR() { r.meters = append(r.meters, r.link.BBR(r.shape.Delay)) }

// join adds flows one by one, about gap apart.
func (r *trial) join(gap time.Duration, flows ...func()) {
	for _, add := range flows {
		add()
		r.world.Run(gap/2 + r.upTo(gap))
	}
}

// measure returns each flow's goodput, and their sum, in Mbit/s.
func (r *trial) measure(warmUp, span time.Duration) (each []float64, sum float64) {
	r.world.Run(warmUp)
	for _, m := range r.meters {
		m.Restart()
	}
	r.world.Run(span)
	for _, m := range r.meters {
		each, sum = append(each, m.Rate()/1e6), sum+m.Rate()/1e6
	}
	return each, sum
}

// overflow counts from the start, or from the last ResetCounts.
func (r *trial) overflow() float64 {
	counts := r.link.Forward.Counts()
	return float64(counts.Overflowed) / float64(counts.Packets)
}

func jainIndex(rates []float64) float64 {
	var sum, squares float64
	for _, rate := range rates {
		sum, squares = sum+rate, squares+rate*rate
	}
	return sum * sum / squares / float64(len(rates))
}
