package netsim

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	ms = time.Millisecond
	// At this rate a packet of this size takes 1 ms.
	rate, size = 10e6, 1250
)

// offer sends count packets, gap apart from time start, and returns all their arrivals.
func offer(l *Link, start, gap time.Duration, count int) (arrivals []time.Duration) {
	for i := range count {
		arrivals = append(arrivals, l.Offer(start+time.Duration(i)*gap, size)...)
	}
	return arrivals
}

func TestZeroShapeDeliversAtOnce(t *testing.T) {
	assert.Equal(t, []time.Duration{ms, ms}, offer(NewLink(Shape{}, 1), ms, 0, 2))
}

func TestBottleneckSpacesAndDrops(t *testing.T) {
	l := NewLink(Shape{Rate: rate, Delay: 50 * ms, Queue: 2 * ms}, 1)
	assert.Equal(t, []time.Duration{51 * ms, 52 * ms, 53 * ms}, offer(l, 0, 0, 5))
	assert.Equal(t, Counts{Packets: 5, Bytes: 5 * size, Overflowed: 2}, l.Counts())
	assert.Equal(t, []time.Duration{151 * ms}, l.Offer(100*ms, size), "idle time earns no credit")
}

func TestDefaultQueue(t *testing.T) {
	assert.Len(t, offer(NewLink(Shape{Rate: rate}, 1), 0, 0, 200), 1+10)
	assert.Len(t, offer(NewLink(Shape{Rate: rate, Delay: 50 * ms}, 1), 0, 0, 200), 1+100)
}

func TestFastLinkKeepsItsRate(t *testing.T) {
	arrivals := offer(NewLink(Shape{Rate: 300e9}, 1), 0, 0, 30_000) // 33.3 ns each
	assert.InDelta(t, ms, arrivals[len(arrivals)-1], 1)
}

func TestLossAndItsRuns(t *testing.T) {
	for _, c := range []struct{ loss, burst, run float64 }{
		{0.2, 0, 1 / 0.8},
		{0.1, 4, 4},
		{0.9, 2, 9},
	} {
		const packets = 400_000
		l := NewLink(Shape{Loss: c.loss, Burst: c.burst}, 1)
		runs, wasLost := 0.0, false
		for range packets {
			lost := len(l.Offer(0, size)) == 0
			if lost && !wasLost {
				runs++
			}
			wasLost = lost
		}
		lost := float64(l.Counts().Lost)
		assert.InEpsilon(t, c.loss, lost/packets, 0.03, "%+v", c)
		assert.InEpsilon(t, c.run, lost/runs, 0.03, "%+v", c)
	}
}

func TestLostPacketsUseTheBottleneck(t *testing.T) {
	l := NewLink(Shape{Rate: rate, Loss: 1, Burst: 2}, 1)
	assert.Empty(t, offer(l, 0, 0, 9))
	l.Reshape(Shape{Rate: rate, Burst: 2})
	assert.Equal(t, []time.Duration{10 * ms}, l.Offer(0, size))
}

func TestJitterKeepsOrder(t *testing.T) {
	arrivals := offer(NewLink(Shape{Delay: 10 * ms, Jitter: 5 * ms}, 1), 0, ms, 1000)
	assert.True(t, slices.IsSorted(arrivals))
	for i := range arrivals {
		arrivals[i] -= time.Duration(i) * ms
	}
	assert.InDelta(t, 11*ms, slices.Min(arrivals), float64(ms))
	assert.InDelta(t, 14.5*float64(ms), slices.Max(arrivals), float64(ms/2))
}

func TestReorderHoldsBackOnlyItsShare(t *testing.T) {
	delays := map[time.Duration]int{}
	for i, at := range offer(NewLink(Shape{Reorder: 0.1}, 1), 0, ms, 10_000) {
		delays[at-time.Duration(i)*ms]++
	}
	assert.InDelta(t, 1000, delays[5*ms], 100)
	assert.Equal(t, 10_000, delays[0]+delays[5*ms])
}

func TestDuplicate(t *testing.T) {
	assert.InDelta(t, 11_000, len(offer(NewLink(Shape{Duplicate: 0.1}, 1), 0, ms, 10_000)), 100)
}

func TestMTU(t *testing.T) {
	l := NewLink(Shape{MTU: 1280}, 1)
	assert.Len(t, l.Offer(0, 1280), 1)
	assert.Empty(t, l.Offer(0, 1281))
	assert.Equal(t, Counts{Packets: 2, Bytes: 2561, Lost: 1}, l.Counts())
}

func TestOutageTakesQueuedPackets(t *testing.T) {
	l := NewLink(Shape{Rate: rate, Outages: []Span{{2 * ms, 4 * ms}}}, 1)
	assert.Equal(t, []time.Duration{ms, 4 * ms, 5 * ms}, offer(l, 0, 0, 5))
}

func TestPolicerDropsWithoutDelay(t *testing.T) {
	l := NewLink(Shape{PoliceRate: rate, PoliceBurst: 3 * size}, 1)
	assert.Equal(t, []time.Duration{0, 0, 0}, offer(l, 0, 0, 5))
	assert.EqualValues(t, 2, l.Counts().Overflowed)
	assert.InDelta(t, 1000, len(offer(l, 0, ms/4, 4000)), 1)
	assert.Len(t, offer(l, time.Hour, 0, 5), 3, "the bucket fills no further than its size")
}

func TestSlotReleasesTogether(t *testing.T) {
	l := NewLink(Shape{Rate: rate, Slot: 3 * ms}, 1)
	assert.Equal(t, []time.Duration{3 * ms, 3 * ms, 3 * ms, 6 * ms}, offer(l, 0, 0, 4))
}

func TestReshapeKeepsTheQueueAndTheOrder(t *testing.T) {
	l := NewLink(Shape{Rate: rate, Delay: 20 * ms}, 1)
	offer(l, 0, 0, 5)
	l.Reshape(Shape{Rate: rate / 2, Delay: 20 * ms})
	assert.Equal(t, []time.Duration{27 * ms}, l.Offer(0, size))
	l.Reshape(Shape{})
	assert.Equal(t, []time.Duration{27 * ms, 30 * ms}, offer(l, 0, 30*ms, 2))
}

func TestQueueDelay(t *testing.T) {
	l := NewLink(Shape{Rate: rate, Queue: time.Minute}, 1)
	assert.Zero(t, l.QueueDelay(0.5))
	offer(l, 0, 0, 10_000) // they wait 0, 1, 2... ms
	assert.Zero(t, l.QueueDelay(0))
	assert.Equal(t, 49*ms, l.QueueDelay(0.005))
	assert.InEpsilon(t, 4999*ms, l.QueueDelay(0.5), 0.004)
	assert.InEpsilon(t, 9999*ms, l.QueueDelay(1), 0.004)

	l.ResetCounts()
	assert.Zero(t, l.Counts())
	l.Offer(9997*ms, size)
	assert.Equal(t, 3*ms, l.QueueDelay(0))
	assert.Equal(t, 3*ms, l.QueueDelay(1))
}

func TestSeedDecidesTheRun(t *testing.T) {
	run := func(seed uint64) []time.Duration {
		return offer(NewLink(Shape{Loss: 0.2, Jitter: ms, Reorder: 0.1, Duplicate: 0.1}, seed), 0, ms, 100)
	}
	first := run(1)
	require.Equal(t, first, run(1))
	assert.NotEqual(t, first, run(2))
}
