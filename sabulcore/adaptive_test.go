package sabulcore_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
)

// These tests run the default controller under the real core, in virtual time.

const (
	milli = time.Millisecond
	// framing is the share of a full IP packet that is frame data.
	framing = 0.965
)

func pathOf(mbit float64, rtt time.Duration, lossPercent float64, queue time.Duration) netsim.Shape {
	return netsim.Shape{Rate: mbit * 1e6, Delay: rtt / 2, Loss: lossPercent / 100, Queue: queue}
}

// A trial is bulk flows over one bottleneck.
type trial struct {
	world  *sim.World
	link   *sim.Bottleneck
	shape  netsim.Shape
	meters []*sim.Meter
}

func newTrial(t *testing.T, shape netsim.Shape) *trial {
	t.Helper()
	if testing.Short() {
		t.Skip("one goroutine and a long simulation")
	}
	t.Parallel()
	world := sim.NewWorld(1)
	world.TimerGrain = milli
	return &trial{world: world, link: world.NewBottleneck(shape), shape: shape}
}

func (r *trial) addFlow(extraRTT time.Duration) {
	sender, receiver := r.link.Pair(core.Config{}, extraRTT)
	r.meters = append(r.meters, sim.Bulk(sender, receiver, min(max(int(r.shape.Rate/2000), 2000), 256<<10)))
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

func (r *trial) overflow() float64 {
	counts := r.link.Forward.Counts()
	return float64(counts.Overflowed) / float64(counts.Packets)
}

// limitOf is the most goodput that a path allows, in Mbit/s.
func limitOf(s netsim.Shape) float64 {
	if s.PoliceRate > 0 {
		s.Rate = s.PoliceRate
	}
	return s.Rate / 1e6 * framing * (1 - s.Loss)
}

func TestAdaptiveFillsLongLossyPaths(t *testing.T) {
	for _, row := range []struct{ mbit, rtt, loss, want float64 }{
		{100, 100, 0, 93}, {100, 100, 1, 92}, {100, 100, 10, 82}, {100, 100, 20, 68},
		{1000, 110, 0, 920}, {1000, 110, 0.1, 920}, {1000, 110, 1, 920},
	} {
		t.Run(fmt.Sprint(row), func(t *testing.T) {
			r := newTrial(t, pathOf(row.mbit, time.Duration(row.rtt)*milli, row.loss, 0))
			r.addFlow(0)
			_, goodput := r.measure(3*time.Second, 5*time.Second)
			assert.GreaterOrEqual(t, goodput, row.want)
			assert.LessOrEqual(t, r.link.Forward.QueueDelay(0.95), 40*milli)
		})
	}
}

func TestAdaptiveDoesNotTakeItsOwnOverflowForChance(t *testing.T) {
	for _, row := range []struct {
		flows          int
		queue          time.Duration
		loss           float64
		want, overflow float64
	}{{1, 3 * milli, 0, 85, 0.05}, {1, 3 * milli, 20, 68, 0.1}, {8, 5 * milli, 0, 85, 0.1}, {8, 5 * milli, 5, 85, 0.1}} {
		t.Run(fmt.Sprint(row), func(t *testing.T) {
			r := newTrial(t, pathOf(100, 100*milli, row.loss, row.queue))
			for range row.flows {
				r.addFlow(0)
			}
			_, goodput := r.measure(3*time.Second, 12*time.Second)
			assert.GreaterOrEqual(t, goodput, row.want)
			assert.LessOrEqual(t, r.overflow(), row.overflow)
		})
	}
}

func TestAdaptiveSharesWithCubic(t *testing.T) {
	for _, queue := range []time.Duration{5 * milli, 20 * milli, 100 * milli} {
		for _, cubicAt := range []time.Duration{0, 5 * time.Second, 10 * time.Second} {
			t.Run(fmt.Sprint(queue, cubicAt), func(t *testing.T) {
				r := newTrial(t, pathOf(100, 20*milli, 0, queue))
				r.world.At(5*time.Second, func() { r.addFlow(0) })
				r.world.At(cubicAt, func() { r.meters = append(r.meters, r.link.Cubic(10*milli)) })
				each, _ := r.measure(13*time.Second, 30*time.Second)
				assert.GreaterOrEqual(t, min(each[0], each[1]), 20.0, each)
			})
		}
	}
}

func TestAdaptiveIsFairAcrossRoundTrips(t *testing.T) {
	for _, rtts := range [][]time.Duration{{20, 60, 120, 200}, {200, 120, 60, 20}} {
		for _, queue := range []time.Duration{20 * milli, 100 * milli, 200 * milli} {
			t.Run(fmt.Sprint(rtts[0]*milli, queue), func(t *testing.T) {
				r := newTrial(t, pathOf(100, 20*milli, 0, queue))
				for i, rtt := range rtts {
					r.world.At(time.Duration(i)*5*time.Second, func() { r.addFlow((rtt - 20) * milli) })
				}
				each, sum := r.measure(25*time.Second, 25*time.Second)
				squares := 0.0
				for _, rate := range each {
					squares += rate * rate
				}
				jain := sum * sum / squares / float64(len(each))
				t.Logf("Jain index %.3f: %.1f", jain, each)
				assert.GreaterOrEqual(t, jain, 0.9)
				assert.Greater(t, sum, 90.0)
			})
		}
	}
}

func TestAdaptiveFillsOrdinaryPaths(t *testing.T) {
	paths := map[string]netsim.Shape{
		"bufferbloat":       pathOf(5, 50*milli, 0, 2*time.Second),
		"tiny switch queue": pathOf(100, 10*milli, 0, milli),
		"bursts of 3":       {Rate: 100e6, Delay: 50 * milli, Loss: 0.05, Burst: 3},
		"bursts of 10":      {Rate: 20e6, Delay: 50 * milli, Loss: 0.1, Burst: 10},
		"jitter":            {Rate: 100e6, Delay: 50 * milli, Loss: 0.01, Jitter: 20 * milli},
		"mobile":            {Rate: 10e6, Delay: 30 * milli, Loss: 0.01, Jitter: 30 * milli, Queue: 300 * milli},
		"Wi-Fi batching":    {Rate: 200e6, Delay: 2 * milli, Slot: 10 * milli, Queue: 50 * milli},
		"LTE batching":      {Rate: 30e6, Delay: 20 * milli, Slot: 40 * milli, Queue: 200 * milli},
		"reordering":        {Rate: 100e6, Delay: 25 * milli, Reorder: 0.1, ReorderBy: 10 * milli},
		"policer":           {Rate: 100e6, Delay: 25 * milli, PoliceRate: 10e6},
		"deep policer":      {Rate: 100e6, Delay: 25 * milli, PoliceRate: 10e6, PoliceBurst: 2 << 20},
	}
	for _, mbit := range []float64{0.2, 1, 10, 100} {
		for _, rtt := range []time.Duration{milli, 20 * milli, 100 * milli, 600 * milli} {
			for _, loss := range []float64{0, 5} {
				eightPackets := time.Duration(8*12_000/mbit) * time.Microsecond
				paths[fmt.Sprint(mbit, " Mbit/s ", rtt, loss)] = pathOf(mbit, rtt, loss, max(rtt, 10*milli, eightPackets))
			}
		}
	}
	for name, shape := range paths {
		t.Run(name, func(t *testing.T) {
			r := newTrial(t, shape)
			r.addFlow(0)
			span := max(15*time.Second, time.Duration(2000*12_000/shape.Rate)*time.Second) // enough packets for a mean
			_, goodput := r.measure(3*time.Second+16*shape.Delay, span)
			t.Logf("%.0f%% of the limit, %.1f%% overflow", 100*goodput/limitOf(shape), 100*r.overflow())
			assert.Greater(t, goodput, 0.85*limitOf(shape))
			assert.Less(t, r.overflow(), 0.2)
			assert.Zero(t, r.meters[0].Failed)
		})
	}
}

func TestAdaptiveFollowsAChangingPath(t *testing.T) {
	long := pathOf(100, 100*milli, 1, 0)
	outage := long
	outage.Outages = []netsim.Span{{From: 5 * time.Second, To: 7 * time.Second}}
	for name, change := range map[string][2]netsim.Shape{
		"ten times faster": {pathOf(10, 100*milli, 1, 0), long},
		"ten times slower": {long, pathOf(10, 100*milli, 1, time.Second)},
		"longer route":     {pathOf(100, 20*milli, 1, 0), pathOf(100, 200*milli, 1, 0)},
		"shorter route":    {pathOf(100, 200*milli, 1, 0), pathOf(100, 20*milli, 1, 0)},
		"loss begins":      {pathOf(100, 100*milli, 0, 0), pathOf(100, 100*milli, 15, 0)},
		"loss ends":        {pathOf(100, 100*milli, 20, 3*milli), pathOf(100, 100*milli, 0, 3*milli)},
		"outage":           {long, outage},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrial(t, change[0])
			r.addFlow(0)
			r.world.Run(5 * time.Second)
			r.link.Forward.Reshape(change[1])
			r.link.Back.Reshape(change[1])
			r.world.Run(4 * time.Second)
			r.link.Forward.ResetCounts()
			_, goodput := r.measure(0, 5*time.Second)
			assert.Greater(t, goodput, 0.9*limitOf(change[1]))
			assert.Less(t, r.overflow(), 0.05)
			assert.Less(t, r.link.Forward.QueueDelay(0.95), 60*milli)
		})
	}
}

func TestAdaptiveSendsVideoInBurstsAndKnowsTheUsableRate(t *testing.T) {
	r := newTrial(t, pathOf(20, 100*milli, 5, 0))
	const size, count = 30_000, 3600
	sender, receiver := r.link.Pair(core.Config{}, 0)
	stream := sim.Live(sender, receiver, frame.Frame{
		Data:      make([]byte, size),
		Tolerance: tolerance.Tolerance{MaxLoss: 0.25, MaxBurst: 4096, Critical: []tolerance.Range{{Start: 0, End: 1024}}},
	}, count, time.Second/30)
	r.world.Run(count*time.Second/30 + time.Second)

	assert.Len(t, stream.Delays, count)
	assert.GreaterOrEqual(t, stream.Within(stream.Delays, 100*milli), 0.92)
	assert.LessOrEqual(t, float64(r.link.Forward.Counts().Bytes+r.link.Back.Counts().Bytes)/(size*count), 1.10)
	peer, _ := sender.Core.Peer(sender.Clock(), receiver.Addr)
	assert.InEpsilon(t, limitOf(r.shape), peer.UsableRate/1e6, 0.1, "the stream itself uses only 7 Mbit/s")
}

func TestAdaptiveDoesNotMistakeABusyMachineForCongestion(t *testing.T) {
	t.Run("bulk", func(t *testing.T) {
		r := newTrial(t, pathOf(100, 100*milli, 1, 0))
		sender, receiver := r.link.Pair(core.Config{}, 0)
		sender.Overload(3*milli, 30*milli)
		receiver.Overload(3*milli, 30*milli)
		r.meters = append(r.meters, sim.Bulk(sender, receiver, 50_000))
		_, goodput := r.measure(3*time.Second, 12*time.Second)
		assert.Greater(t, goodput, 0.9*limitOf(r.shape))
	})
	t.Run("video, with each side stopped half the time", func(t *testing.T) {
		r := newTrial(t, pathOf(20, 100*milli, 2, 0))
		sender, receiver := r.link.Pair(core.Config{}, 0)
		sender.Overload(30*milli, 30*milli)
		receiver.Overload(30*milli, 30*milli)
		stream := sim.Live(sender, receiver, frame.Frame{Data: make([]byte, 6000)}, 900, time.Second/30)
		r.world.Run(32 * time.Second)
		assert.Greater(t, stream.Within(stream.Delays, 500*milli), 0.95)
	})
}

func TestAdaptiveSharesASlowLinkWithAShortQueue(t *testing.T) {
	for gap := range 8 {
		t.Run(fmt.Sprint(gap), func(t *testing.T) {
			r := newTrial(t, pathOf(5, 40*milli, float64(gap%2*2), 0))
			r.addFlow(0)
			r.world.Run(time.Duration(gap) * milli)
			r.addFlow(0)
			each, sum := r.measure(3*time.Second, 30*time.Second)
			assert.Greater(t, min(each[0], each[1]), sum/4, each)
		})
	}
}

func TestAdaptiveFillsShortPathsWithShortQueues(t *testing.T) {
	for _, c := range []struct {
		shape netsim.Shape
		share float64
	}{
		{pathOf(100, milli/5, 0, 20*milli), 0.97},
		{pathOf(100, milli/5, 0, 2*milli), 0.95},
		{pathOf(100, milli*4/5, 0, 2*milli), 0.95},
		{pathOf(100, milli/5, 0, milli), 0.85},
	} {
		t.Run(fmt.Sprint(2*c.shape.Delay, c.shape.Queue), func(t *testing.T) {
			r := newTrial(t, c.shape)
			r.addFlow(0)
			_, goodput := r.measure(2*time.Second, 4*time.Second)
			assert.Greater(t, goodput, c.share*limitOf(c.shape))
		})
	}
}
