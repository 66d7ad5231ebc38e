package sabulcore_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/sabulcore"
)

// lawBulkFlow starts a bulk transfer over 100 Mbit/s, with a round trip and a queue of 100 ms.
func lawBulkFlow(law func() sabulcore.Controller, shape netsim.Shape) (*sim.World, *netsim.Link, *sim.Meter) {
	shape.Rate, shape.Delay = 100e6, 50*time.Millisecond
	world := sim.NewWorld(1)
	world.TimerGrain = time.Millisecond
	path := world.NewBottleneck(shape)
	sender, receiver := path.Pair(core.Config{Controller: func(netip.AddrPort) sabulcore.Controller { return law() }}, 0)
	return world, path.Forward, sim.Bulk(sender, receiver, 16<<10)
}

func lawFixedAt50() sabulcore.Controller  { return sabulcore.Fixed(50e6) }
func lawCappedAt30() sabulcore.Controller { return sabulcore.Capped(sabulcore.UDT(), 30e6) }

func TestLawsMoveData(t *testing.T) {
	for _, row := range []struct {
		name        string
		law         func() sabulcore.Controller
		loss        float64
		least, most float64 // Mbit/s
	}{
		{"TwoBound/clean", sabulcore.TwoBound, 0, 70, 100},
		{"SABUL/clean", sabulcore.SABUL, 0, 70, 100},
		{"UDT/clean", sabulcore.UDT, 0, 88, 100},
		{"Fixed/clean", lawFixedAt50, 0, 47, 50},
		{"Capped/clean", lawCappedAt30, 0, 27, 30},
		// The papers' laws take random loss for congestion. One that did well here would be unfaithful.
		{"TwoBound/lossy", sabulcore.TwoBound, 0.01, 2, 30},
		{"SABUL/lossy", sabulcore.SABUL, 0.01, 2, 30},
		{"UDT/lossy", sabulcore.UDT, 0.01, 2, 30},
		{"Fixed/lossy", lawFixedAt50, 0.01, 46, 50},
	} {
		t.Run(row.name, func(t *testing.T) {
			world, link, meter := lawBulkFlow(row.law, netsim.Shape{Loss: row.loss})
			world.Run(3 * time.Second)
			meter.Restart()
			link.ResetCounts()
			world.Run(17 * time.Second)

			goodput, counts := meter.Rate()/1e6, link.Counts()
			overflow := float64(counts.Overflowed) / float64(counts.Packets)
			t.Logf("%.1f Mbit/s, %.2f%% overflow, queue p95 %v", goodput, 100*overflow, link.QueueDelay(0.95))
			assert.GreaterOrEqual(t, goodput, row.least)
			assert.LessOrEqual(t, goodput, row.most)
			assert.Less(t, overflow, 0.02)
			assert.Zero(t, meter.Failed)
		})
	}
}

func TestLawsRecoverFromAnOutage(t *testing.T) {
	outage := netsim.Shape{Outages: []netsim.Span{{From: 3 * time.Second, To: 4 * time.Second}}}
	for name, law := range map[string]func() sabulcore.Controller{
		"TwoBound": sabulcore.TwoBound, "SABUL": sabulcore.SABUL, "UDT": sabulcore.UDT, "Fixed": lawFixedAt50,
	} {
		world, _, meter := lawBulkFlow(law, outage)
		world.Run(7 * time.Second)
		meter.Restart()
		world.Run(time.Second)
		assert.Greater(t, meter.Rate(), 20e6, name)
		assert.Zero(t, meter.Failed, name)
	}
}

func TestFixedStopsOnADeadPath(t *testing.T) {
	const probes = 32 << 10
	for diesAt, window := range map[time.Duration]int64{
		0:           int64(new(sabulcore.FlowWindow).Size()),
		time.Second: 50e6 / 8 * 0.3, // two round trips and 100 ms
	} {
		world, link, _ := lawBulkFlow(lawFixedAt50, netsim.Shape{Outages: []netsim.Span{{From: diesAt, To: time.Hour}}})
		world.Run(diesAt)
		link.ResetCounts()
		world.Run(5 * time.Second)
		assert.Positive(t, link.Counts().Bytes)
		assert.Less(t, link.Counts().Bytes, window+probes, diesAt)
	}
}
