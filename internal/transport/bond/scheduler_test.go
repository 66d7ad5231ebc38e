package bond_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
)

var tolerant = tolerance.Tolerance{MaxLoss: 0.25, Critical: []tolerance.Range{{Start: 0, End: 8}}}

func TestBulkFillsEveryLinkInBothDirections(t *testing.T) {
	for name, c := range map[string]struct {
		links []netsim.Shape
		least float64
	}{
		"clean": {[]netsim.Shape{link(50, 20*ms, 0), link(30, 80*ms, 0)}, 73},
		"lossy": {[]netsim.Shape{link(50, 20*ms, 2), link(30, 80*ms, 5)}, 71},
		"four":  {[]netsim.Shape{link(20, 30*ms, 0), link(10, 60*ms, 1), link(5, 100*ms, 0), link(2, 200*ms, 3)}, 33},
	} {
		overSeeds(t, name, 4, func(t *testing.T, seed uint64) {
			f := newField(seed, c.links...)
			sender, receiver := f.ends(seed)
			goodput := f.goodput(sim.Bulk(sender, receiver, 32<<10), 6*time.Second)
			t.Logf("%.1f", goodput)
			assert.Greater(t, goodput, c.least)
		})
	}
}

func TestABondIsNoWorseThanItsBestLink(t *testing.T) {
	good := link(20, 40*ms, 0)
	for name, poor := range map[string]netsim.Shape{
		"slow":           {Rate: 0.3e6, Delay: 5 * ms, Queue: time.Second},
		"lossy":          link(20, 40*ms, 25),
		"lossy and near": link(20, 10*ms, 25),
		"far":            link(20, 600*ms, 0),
	} {
		overSeeds(t, name, 8, func(t *testing.T, seed uint64) {
			both := []netsim.Shape{good, poor}
			if seed >= 4 { // the call goes over the poor one
				both = []netsim.Shape{poor, good}
			}
			measure := func(links ...netsim.Shape) (goodput float64, p99 time.Duration) {
				f := newField(seed, links...)
				f.call()
				f.call()
				sender, receiver := f.ends(seed)
				stream := video(sender, receiver, frame.Frame{Lifetime: time.Second}, 20)
				f.Run(22 * time.Second)
				assert.Len(t, stream.Delays, stream.Sent)
				return f.goodput(sim.Bulk(sender, receiver, 16<<10), 4*time.Second), quantile(stream.Delays, 0.99)
			}
			goodputAlone, p99Alone := measure(good)
			goodput, p99 := measure(both...)
			t.Logf("%.1f %v, alone %.1f %v", goodput, p99, goodputAlone, p99Alone)
			assert.Greater(t, goodput, 0.95*goodputAlone)
			assert.LessOrEqual(t, p99, p99Alone+ms)
		})
	}
}

func TestLiveFramesUseLinksThatAreEachTooSlow(t *testing.T) {
	overSeeds(t, "", 8, func(t *testing.T, seed uint64) {
		f, like := newField(seed, link(2, 40*ms, 0), link(2, 70*ms, 0)), frame.Frame{Latency: 300 * ms, Lifetime: time.Second}
		limit := 150 * ms
		if seed >= 4 {
			like = frame.Frame{Tolerance: tolerant, Lifetime: time.Second} // which would rather keep to one
			limit = 350 * ms
		}
		sender, receiver := f.ends(seed)
		stream := video(sender, receiver, like, 20)
		f.Run(22 * time.Second)
		require.Len(t, stream.Delays, stream.Sent)
		assert.Less(t, slices.Max(stream.Delays[6*30:]), limit, "after the first drain, which is longer")
	})
}

func TestReorderingBetweenLinksIsNeitherLossNorAHole(t *testing.T) {
	overSeeds(t, "", 8, func(t *testing.T, seed uint64) {
		steady := netsim.Shape{Rate: 2e6, Delay: 10 * ms, Queue: 5 * time.Second}
		halting := netsim.Shape{Trace: netsim.CellularTrace(3e6, 30*time.Second, seed), Delay: 60 * ms, Queue: 20 * time.Second}
		f := newField(seed, steady, halting)
		f.call()
		stream := video(f.Host, f.Server, frame.Frame{Tolerance: tolerant}, 20)
		f.Run(60 * time.Second)
		assert.Len(t, stream.WholeDelays, stream.Sent)
		assert.Zero(t, f.Core.Totals().PacketsLost)
		for _, m := range f.Modems {
			assert.Greater(t, bytesOver(m), int64(1e6), "both were used")
		}
	})
}

func TestRealLossIsStillForgivenAtOnce(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(20, 100*ms, 2), link(20, 400*ms, 2))
		sender, receiver := f.ends(seed)
		stream := video(sender, receiver, frame.Frame{Tolerance: tolerant}, 20)
		f.Run(22 * time.Second)
		assert.Less(t, len(stream.WholeDelays), stream.Sent*9/10)
		assert.Greater(t, stream.Within(stream.Delays, 70*ms), 0.93)
	})
}

func TestRepairsAvoidTheLinkThatLostThem(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(20, 40*ms, 0), link(20, 60*ms, 0))
		f.call()
		video(f.Host, f.Server, frame.Frame{}, 5) // so that the near link is known to be the quicker
		f.Run(5*time.Second + 200*ms)
		var full []netip.Addr // where each full packet left from
		f.Intercept = func(p sim.Packet) bool {
			if len(p.Bytes) < 900 {
				return true
			}
			full = append(full, p.From.Addr())
			return len(full) > 1
		}
		posted := f.Post(f.Server.Addr, frame.Frame{Data: make([]byte, 1000)})
		f.Run(300 * ms)
		assert.True(t, posted.Delivered())
		near, far := f.Modems[0].Addr, f.Modems[1].Addr
		assert.Equal(t, fmt.Sprint(near, far), fmt.Sprint(full[0], full[1]))
	})
}

func TestACapHoldsForAllThePathsTogether(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		capped := func(netip.AddrPort) sabulcore.Controller { return sabulcore.Capped(nil, 8e6) }
		f := fieldOf(seed, capped, link(20, 40*ms, 0), link(2, 60*ms, 0), link(20, 80*ms, 0))
		sender, receiver := f.ends(seed)
		meter := sim.Bulk(sender, receiver, 10_000)
		assert.InDelta(t, 7.7, f.goodput(meter, 5*time.Second), 0.4)
		f.Modems[0].Dead = true
		assert.InDelta(t, 7.7, f.goodput(meter, 5*time.Second), 0.4)
	})
}

func TestTargetRateAddsTheLinksUp(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(4, 40*ms, 0), link(3, 80*ms, 0))
		sender, receiver := f.ends(seed)
		encoder := sim.Steer(sender, receiver, frame.Frame{Lifetime: time.Second}, followTarget)
		f.Run(5 * time.Second)
		encoder.Restart()
		f.Run(10 * time.Second)
		t.Log(encoder.Rate(), encoder.Within(encoder.Delays, 200*ms))
		assert.Greater(t, encoder.Rate(), 0.8*7e6)
		assert.Greater(t, encoder.Within(encoder.Delays, 200*ms), 0.97)
	})
}

func TestTwoPathsThroughOneBottleneckCountAsOneSender(t *testing.T) {
	if testing.Short() {
		t.Skip("one goroutine and a long simulation")
	}
	rivals := map[string]func(*sim.Bottleneck, *field) *sim.Meter{
		"vrp": func(b *sim.Bottleneck, _ *field) *sim.Meter {
			sender, receiver := b.Pair(core.Config{}, 0)
			return sim.Bulk(sender, receiver, 10_000)
		},
		"CUBIC": func(b *sim.Bottleneck, _ *field) *sim.Meter { return b.Cubic(20 * ms) },
	}
	for name, rival := range rivals {
		for _, queue := range []time.Duration{15 * ms, 40 * ms, 300 * ms} {
			t.Run(name+" "+queue.String(), func(t *testing.T) {
				t.Parallel()
				ratios := func(paths int) (each []float64) {
					for seed := range uint64(5) {
						f := newField(seed)
						shared := f.NewBottleneck(netsim.Shape{Rate: 20e6, Delay: 20 * ms, Queue: queue})
						for range paths {
							f.Plug(shared, bond.Regular)
						}
						ours, theirs := sim.Bulk(f.Host, f.Server, 10_000), rival(shared, f)
						f.Run(5 * time.Second)
						ours.Restart()
						theirs.Restart()
						f.Run(30 * time.Second)
						each = append(each, ours.Rate()/theirs.Rate())
					}
					slices.Sort(each)
					return each
				}
				alone, bonded := ratios(1), ratios(2)
				t.Logf("%.2f, and over one path %.2f", bonded, alone)
				assert.Less(t, bonded[2], 1.5, "the median")
				assert.Less(t, bonded[4], 1.75, "the worst")
				assert.Greater(t, bonded[2], alone[2]/2)
			})
		}
	}
}

// Such a frame prefers to stay on one link, since spreading costs it a round trip.
func TestATolerantFrameLeavesALinkThatHoldsItUp(t *testing.T) {
	var sent, delivered int
	for seed := range uint64(24) {
		cellular := func(n uint64) netsim.Shape {
			return netsim.Shape{Trace: netsim.CellularTrace(2.8e6, 30*time.Second, 2*seed+n), Delay: 25 * ms, Queue: 500 * ms}
		}
		f := newField(seed, cellular(0), cellular(1))
		sender, receiver := f.ends(seed % 2)
		like := frame.Frame{Ordered: true, Latency: 120 * ms, Lifetime: time.Second, Tolerance: tolerance.Tolerance{MaxLoss: 0.25}}
		stream := video(sender, receiver, like, 25)
		f.Run(27 * time.Second)
		sent, delivered = sent+stream.Sent, delivered+len(stream.Delays)
	}
	assert.Greater(t, float64(delivered)/float64(sent), 0.985)
}
