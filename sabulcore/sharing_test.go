package sabulcore_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
)

func TestAdaptiveDoesNotTakeOverflowForChance(t *testing.T) {
	policed := netsim.Shape{Rate: 100e6, Delay: 20 * milli, PoliceRate: 10e6}
	for name, c := range map[string]struct {
		shape          netsim.Shape
		flows, seeds   int
		overflow, jain float64
	}{
		"a crowd in a short queue":     {pathOf(20, 60*milli, 0, 10*milli), 32, 4, 0.09, 0.85},
		"a crowd on a slow link":       {pathOf(2, 60*milli, 0, 50*milli), 8, 4, 0.15, 0.7},
		"the same on a lossy path":     {pathOf(20, 60*milli, 3, 10*milli), 32, 4, 0.11, 0.6},
		"a policer":                    {policed, 4, 8, 0.1, 0.85},
		"eight fast flows, lossy path": {pathOf(100, 100*milli, 5, 5*milli), 8, 2, 0.05, 0.35},
	} {
		overSeeds(t, name, c.seeds, c.shape, func(t *testing.T, r *trial) {
			r.join(4*time.Second/time.Duration(c.flows), slices.Repeat([]func(){r.addOurs}, c.flows)...)
			each, sum := r.measure(3*time.Second, 20*time.Second)
			assert.Greater(t, sum, 0.92*limitOf(c.shape))
			assert.Less(t, r.overflow(), c.overflow)
			assert.Greater(t, jainIndex(each), c.jain)
		})
	}
}

// Flows that start together leave their first flights with very uneven windows.
func TestAdaptiveEvensOutSharesOfAShortQueue(t *testing.T) {
	overSeeds(t, "", 2, pathOf(100, 100*milli, 0, 5*milli), func(t *testing.T, r *trial) {
		r.join(milli, slices.Repeat([]func(){r.addOurs}, 8)...)
		each, sum := r.measure(3*time.Second, 27*time.Second)
		assert.Greater(t, sum, 0.92*limitOf(r.shape))
		assert.Less(t, r.overflow(), 0.03)
		assert.Greater(t, jainIndex(each), 0.85)
	})
}

func TestAdaptiveSharesALongLossyPath(t *testing.T) {
	worst, median := worstAndMedian(t, 6, pathOf(20, 600*milli, 1, 0), func(r *trial) float64 {
		r.join(2*time.Second, r.addOurs, r.addOurs, r.addOurs, r.addOurs)
		each, _ := r.measure(5*time.Second, 30*time.Second)
		return jainIndex(each)
	})
	assert.Greater(t, worst, 0.6)
	assert.Greater(t, median, 0.8)
}

func TestAdaptiveIgnoresAQueueOnTheWayBack(t *testing.T) {
	overSeeds(t, "", 2, pathOf(20, 30*milli, 0, 50*milli), func(t *testing.T, r *trial) {
		r.link.Back.Reshape(pathOf(2, 30*milli, 0, 50*milli))
		near, far := r.addFlow(0)
		r.meters = append(r.meters, sim.Bulk(far, near, 8000))
		each, _ := r.measure(5*time.Second, 10*time.Second)
		assert.Greater(t, each[0], 17.0)
		assert.Greater(t, each[1], 1.2)
	})
}

// Each newcomer takes the others' queue for the path's own delay, until they drain it together. No two clocks agree.
func TestAdaptiveFlowsKeepADeepQueueShort(t *testing.T) {
	overSeeds(t, "", 8, pathOf(20, 40*milli, 0, time.Second), func(t *testing.T, r *trial) {
		r.join(time.Second, r.addOurs, r.addOurs, r.addOurs, r.addOurs)
		r.world.Run(8 * time.Second)
		r.link.Forward.ResetCounts()
		each, _ := r.measure(0, 10*time.Second)
		assert.Less(t, r.link.Forward.QueueDelay(0.95), 60*milli)
		assert.Greater(t, jainIndex(each), 0.95)
	})
}

func TestAdaptiveSharesCoDelWithCubic(t *testing.T) {
	shape := netsim.Shape{Rate: 20e6, Delay: 20 * milli, Queue: 300 * milli, CoDel: true}
	overSeeds(t, "", 8, shape, func(t *testing.T, r *trial) {
		r.join(time.Second/2, slices.Repeat([]func(){r.addOurs, r.addCubic}, 4)...)
		each, sum := r.measure(3*time.Second, 20*time.Second)
		assert.InDelta(t, 0.5, (each[0]+each[2]+each[4]+each[6])/sum, 0.15)
		assert.Less(t, r.link.Forward.QueueDelay(0.95), 30*milli)
	})
}

func TestAdaptiveSharesADeepQueueWithTCP(t *testing.T) {
	for name, add := range map[string]func(*trial){"CUBIC": (*trial).addCubic, "BBR": (*trial).addBBR} {
		worst, median := worstAndMedian(t, 8, pathOf(20, 40*milli, 0, 300*milli), func(r *trial) float64 {
			flows := []func(){r.addOurs, func() { add(r) }}
			r.join(2*time.Second, flows[r.seed%2], flows[1-r.seed%2])
			each, sum := r.measure(6*time.Second, 25*time.Second)
			return slices.Min(each) / sum
		})
		assert.Greater(t, worst, 0.25, name)
		assert.Greater(t, median, 0.35, name)
	}
}

func TestAdaptiveSharesShorterQueuesWithCubic(t *testing.T) {
	for _, queue := range []time.Duration{5 * milli, 20 * milli, 100 * milli} {
		worst, median := worstAndMedian(t, 4, pathOf(100, 20*milli, 0, queue), func(r *trial) float64 {
			flows := []func(){r.addOurs, r.addCubic}
			r.join(3*time.Second, flows[r.seed%2], flows[1-r.seed%2])
			each, sum := r.measure(2*time.Second, 20*time.Second)
			return slices.Min(each) / sum
		})
		assert.Greater(t, worst, 0.15, queue)
		assert.Greater(t, median, 0.22, queue)
	}
}

func TestAdaptiveIsFairAcrossRoundTrips(t *testing.T) {
	for _, queue := range []time.Duration{20 * milli, 100 * milli} {
		worst, median := worstAndMedian(t, 4, pathOf(100, 20*milli, 0, queue), func(r *trial) float64 {
			var flows []func()
			for _, rtt := range []time.Duration{20, 60, 120, 200} {
				flows = append(flows, func() { r.addFlow((rtt - 20) * milli) })
			}
			if r.seed%2 == 0 {
				slices.Reverse(flows)
			}
			r.join(4*time.Second, flows...)
			each, sum := r.measure(6*time.Second, 20*time.Second)
			assert.Greater(t, sum, 90.0)
			return jainIndex(each)
		})
		assert.Greater(t, worst, 0.8, queue)
		assert.Greater(t, median, 0.9, queue)
	}
}

func TestAdaptiveSharesASlowLinkWithAShortQueue(t *testing.T) {
	for loss, least := range map[float64]float64{0: 0.35, 2: 0.2} {
		worst, median := worstAndMedian(t, 32, pathOf(5, 40*milli, loss, 0), func(r *trial) float64 {
			r.join(8*milli, r.addOurs, r.addOurs)
			each, sum := r.measure(3*time.Second, 30*time.Second)
			return slices.Min(each) / sum
		})
		assert.Greater(t, worst, least, "the smaller share at %v%% loss", loss)
		assert.Greater(t, median, 0.4, "the smaller share at %v%% loss", loss)
	}
}
