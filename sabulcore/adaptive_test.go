package sabulcore_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/sabulcore"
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

// limitOf is the most goodput that a path allows, in Mbit/s.
func limitOf(s netsim.Shape) float64 {
	if s.PoliceRate > 0 {
		s.Rate = s.PoliceRate
	}
	return s.Rate / 1e6 * framing * (1 - s.Loss)
}

func TestAdaptiveFillsLongLossyPaths(t *testing.T) {
	for _, row := range []struct{ mbit, rtt, loss, want float64 }{
		{100, 100, 0, 94.5}, {100, 100, 1, 93.5}, {100, 100, 10, 84.5}, {100, 100, 20, 74.5},
		{1000, 110, 0, 920}, {1000, 110, 0.1, 920}, {1000, 110, 1, 920},
	} {
		seeds := 3
		if row.mbit == 1000 {
			seeds = 1 // each takes seconds
		}
		overSeeds(t, fmt.Sprint(row), seeds, pathOf(row.mbit, time.Duration(row.rtt)*milli, row.loss, 0), func(t *testing.T, r *trial) {
			r.addFlow(0)
			_, goodput := r.measure(3*time.Second, 5*time.Second)
			assert.GreaterOrEqual(t, goodput, row.want)
			assert.LessOrEqual(t, r.link.Forward.QueueDelay(0.95), 40*milli)
		})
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
		seeds := 8
		if shape.Rate > 30e6 {
			seeds = 2
		}
		overSeeds(t, name, seeds, shape, func(t *testing.T, r *trial) {
			r.config.PeerTimeout = time.Minute // a long burst can swallow ten seconds of Hellos
			r.addFlow(0)
			r.world.RunUntil(time.Minute, func() bool { return r.meters[0].Bytes > 0 })
			span := max(15*time.Second, time.Duration(2000*12_000/shape.Rate)*time.Second) // enough packets for a mean
			_, goodput := r.measure(3*time.Second+32*shape.Delay, span)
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
		overSeeds(t, name, 3, change[0], func(t *testing.T, r *trial) {
			r.addFlow(0)
			r.world.Run(5 * time.Second)
			r.link.Forward.Reshape(change[1])
			r.link.Back.Reshape(change[1])
			r.world.Run(4 * time.Second)
			r.link.Forward.ResetCounts()
			_, goodput := r.measure(0, 5*time.Second)
			assert.Greater(t, goodput, 0.9*limitOf(change[1]))
			assert.Less(t, r.overflow(), 0.05)
			assert.Less(t, r.link.Forward.QueueDelay(0.95), max(60*milli, change[1].Delay*6/5))
		})
	}
}

func TestAdaptiveSendsVideoInBurstsAndKnowsTheUsableRate(t *testing.T) {
	overSeeds(t, "", 8, pathOf(20, 100*milli, 5, 0), func(t *testing.T, r *trial) {
		const size, count = 30_000, 1200
		sender, receiver := r.link.Pair(core.Config{}, 0)
		stream := sim.Live(sender, receiver, frame.Frame{
			Data:      make([]byte, size),
			Tolerance: tolerance.Tolerance{MaxLoss: 0.25, MaxBurst: 4096, Critical: []tolerance.Range{{Start: 0, End: 1024}}},
		}, count, time.Second/30)
		r.world.Run(count*time.Second/30 + time.Second)

		assert.Len(t, stream.Delays, count)
		assert.GreaterOrEqual(t, stream.Within(stream.Delays, 100*milli), 0.91)
		assert.LessOrEqual(t, float64(r.link.Forward.Counts().Bytes+r.link.Back.Counts().Bytes)/(size*count), 1.10)
		peer, _ := sender.Core.Peer(sender.Clock(), receiver.Addr)
		assert.InEpsilon(t, limitOf(r.shape), peer.UsableRate/1e6, 0.1, "the stream itself uses only 7 Mbit/s")
	})
}

func TestAdaptiveDoesNotMistakeABusyMachineForCongestion(t *testing.T) {
	overSeeds(t, "bulk", 3, pathOf(100, 100*milli, 1, 0), func(t *testing.T, r *trial) {
		sender, receiver := r.link.Pair(core.Config{}, 0)
		sender.Overload(3*milli, 30*milli)
		receiver.Overload(3*milli, 30*milli)
		r.meters = append(r.meters, sim.Bulk(sender, receiver, 50_000))
		_, goodput := r.measure(3*time.Second, 12*time.Second)
		assert.Greater(t, goodput, 0.9*limitOf(r.shape))
	})
	overSeeds(t, "video, with each side stopped half the time", 8, pathOf(20, 100*milli, 2, 0), func(t *testing.T, r *trial) {
		sender, receiver := r.link.Pair(core.Config{}, 0)
		sender.Overload(30*milli, 30*milli)
		receiver.Overload(30*milli, 30*milli)
		stream := sim.Live(sender, receiver, frame.Frame{Data: make([]byte, 6000)}, 900, time.Second/30)
		r.world.Run(32 * time.Second)
		assert.Greater(t, stream.Within(stream.Delays, 500*milli), 0.95)
	})
}

func TestAdaptiveFillsShortPathsWithShortQueues(t *testing.T) {
	for _, c := range []struct {
		shape netsim.Shape
		share float64
	}{
		{pathOf(100, milli/5, 0, 20*milli), 0.97},
		{pathOf(100, milli/5, 0, 2*milli), 0.95},
		{pathOf(100, milli*4/5, 0, 2*milli), 0.95},
		{pathOf(100, milli/5, 0, milli), 0.8}, // a timer's burst overflows it
	} {
		overSeeds(t, fmt.Sprint(2*c.shape.Delay, c.shape.Queue), 3, c.shape, func(t *testing.T, r *trial) {
			r.addFlow(0)
			_, goodput := r.measure(2*time.Second, 4*time.Second)
			assert.Greater(t, goodput, c.share*limitOf(c.shape))
			assert.Less(t, r.overflow(), 0.03)
		})
	}
}

func TestAdaptiveFillsRadioLinks(t *testing.T) {
	for name, c := range map[string]struct {
		shape netsim.Shape
		want  float64
	}{
		"long clumps":  {netsim.Shape{Rate: 12e6, Delay: 10 * milli, Queue: 300 * milli, Slot: 100 * milli}, 11.3},
		"short clumps": {netsim.Shape{Rate: 200e6, Delay: milli / 2, Loss: 0.03, Slot: 12 * milli}, 180},
		"jitter":       {netsim.Shape{Rate: 200e6, Delay: milli / 2, Loss: 0.03, Jitter: 3 * milli}, 180},
	} {
		overSeeds(t, name, 3, c.shape, func(t *testing.T, r *trial) {
			r.addFlow(0)
			_, goodput := r.measure(5*time.Second, 7*time.Second)
			assert.GreaterOrEqual(t, goodput, c.want)
			assert.Less(t, r.overflow(), 0.02)
		})
	}
}

func TestAdaptiveUsesACellularLinkWithLessQueueThanBBR(t *testing.T) {
	overSeeds(t, "", 8, netsim.Shape{}, func(t *testing.T, r *trial) {
		shape := netsim.Shape{Delay: 30 * milli, Queue: time.Second, Trace: netsim.CellularTrace(6e6, 40*time.Second, r.seed)}
		ours, cubic, bbr := newTrial(r.seed, shape), newTrial(r.seed, shape), newTrial(r.seed, shape)
		ours.addFlow(0)
		cubic.addCubic()
		bbr.addBBR()
		_, goodput := ours.measure(0, 40*time.Second)
		_, most := cubic.measure(0, 40*time.Second)
		bbr.measure(0, 40*time.Second)
		assert.Greater(t, goodput, 0.9*most)
		assert.Less(t, ours.link.Forward.QueueDelay(0.95), bbr.link.Forward.QueueDelay(0.95)*2/3)
	})
}

func TestAdaptiveHoldsUpWithCoarseClocksAndTimers(t *testing.T) {
	const step = 15625 * time.Microsecond
	for name, coarsen := range map[string]func(sender, receiver *sim.Host){
		"sender's clock":   func(s, _ *sim.Host) { s.ClockStep = step },
		"receiver's clock": func(_, r *sim.Host) { r.ClockStep = step },
		"both clocks":      func(s, r *sim.Host) { s.ClockStep, r.ClockStep = step, step },
		"both timers":      func(s, r *sim.Host) { s.TimerStep, r.TimerStep = step, step },
	} {
		overSeeds(t, name, 3, pathOf(100, 100*milli, 1, 0), func(t *testing.T, r *trial) {
			coarsen(r.addFlow(0))
			_, goodput := r.measure(3*time.Second, 6*time.Second)
			assert.Greater(t, goodput, 0.9*limitOf(r.shape))
			assert.Less(t, r.overflow(), 0.03)
		})
	}
}

func TestAdaptiveStopsPairingWhereTheQueueHoldsNoPacket(t *testing.T) {
	overSeeds(t, "", 8, pathOf(2, 20*milli, 0, 3*milli), func(t *testing.T, r *trial) {
		r.addFlow(0)
		_, goodput := r.measure(5*time.Second, 25*time.Second)
		assert.Greater(t, goodput, 0.7*limitOf(r.shape))
		assert.Less(t, r.overflow(), 0.05)
	})
}

// Whatever it is told, in any order, the pace is one that a sender can keep.
func TestAdaptiveStaysFiniteOnAnyFeedback(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		upTo := func(most float64) int { return int(math.Pow(most+1, random.Float64())) - 1 } // of any size
		span := func() time.Duration { return time.Duration(upTo(1e7)) * time.Microsecond }
		c, now := sabulcore.Adaptive(), time.Duration(0)
		for range 1000 {
			now += span() / 10
			lost := upTo(100) * random.IntN(2)
			c.Observe(sabulcore.Feedback{
				Now: now, Arrived: sabulcore.Tally{Packets: upTo(100), Bytes: upTo(1e5)}, Lost: sabulcore.Tally{Packets: lost, Bytes: upTo(1e5)},
				LossRuns: upTo(float64(lost)), Outage: upTo(float64(lost)), FirstLost: upTo(3), LastLost: upTo(3), LostSentAt: now - span(),
				Marked: upTo(1.1), FloodLoss: max(2*random.Float64()-1, 0), Timeouts: upTo(2), SmoothedRTT: span(), InFlight: upTo(1e8), PacketSize: 1200,
				Newest: sabulcore.Sample{
					SentAt: now - span(), RTT: span(), Bytes: upTo(1e6), SendSpan: span(), ArrivalSpan: span(), Idle: random.IntN(3) == 0,
				},
			})
			pace := c.Pace(now)
			sound := pace.Rate >= sabulcore.MinRate && pace.Rate <= 1e13 && pace.Usable >= 0 && pace.Usable <= pace.Rate &&
				pace.Window > 0 && pace.HoldUntil < now+3*time.Second
			require.True(t, sound, "seed %d: %+v at %v", seed, pace, now)
		}
	}
}
