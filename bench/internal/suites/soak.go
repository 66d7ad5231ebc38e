package suites

import (
	"bytes"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/soak"
)

func (catalog) Soak() harness.Suite {
	const budgetMiB = 64
	row := func(name, title string, key []byte) harness.Row {
		config := vrp.Config{Key: key, Memory: budgetMiB << 20, PeerMemory: 16 << 20}
		return harness.Row{
			Name: name, Title: title, Network: lab.Loopback{}, Time: 25 * time.Second,
			Contenders: []harness.Contender{{
				Name: "vrp", Workload: soak.Soak{Config: config, Visitors: 10_000, Junk: 1_000_000},
				Targets: []harness.Target{target(soak.Delivered, 100), target(soak.Failed, 0), target(soak.PeakMemory, budgetMiB)},
			}},
		}
	}
	return harness.Suite{
		Name: "soak", Order: 90, Title: "Churn and junk on loopback",
		About: "One endpoint with a Memory of 64 MiB serves an honest sender 100 frames of 30,000 bytes a second. " +
			"Meanwhile 10,000 peers each send a frame, a tenth of them vanishing in the middle of 256 KiB, and a million packets of junk arrive: " +
			"random bytes, forged Hellos, and replayed and mutated copies of real packets. " +
			"Memory, heap and peers are the receiver's peaks, sampled every 10 ms. Delay runs from when a frame was due, " +
			"and includes waiting for a core. Whatever is not sent when the time is up is left unsent.",
		Columns: []harness.Column{
			{Metric: soak.Delivered, Title: "Honest frames", Unit: "%", Decimals: 1, Strict: true, Chart: true},
			{Metric: soak.Failed, Title: "Failed", LowerIsBetter: true, Strict: true},
			{Metric: soak.DelayP99, Title: "Delay p99", Unit: "ms", Decimals: 1, LowerIsBetter: true},
			{Metric: soak.PeakMemory, Title: "Memory", Unit: "MiB", Decimals: 1, LowerIsBetter: true, Strict: true, Chart: true},
			{Metric: soak.PeakHeap, Title: "Heap", Unit: "MiB", LowerIsBetter: true, Strict: true},
			{Metric: soak.PeakRSS, Title: "RSS", Unit: "MiB", LowerIsBetter: true, Strict: true},
			{Metric: soak.PeakPeers, Title: "Peers remembered"},
			{Metric: soak.Served, Title: "Peers served"},
			{Metric: soak.Vanished, Title: "Vanished"},
			{Metric: soak.Unserved, Title: "Unserved", LowerIsBetter: true},
			{Metric: soak.JunkSent, Title: "Junk sent"},
			{Metric: soak.Rejected, Title: "Rejected"},
		},
		Rows: []harness.Row{row("keyed", "With a key", bytes.Repeat([]byte{1}, 32)), row("open", "Without a key", nil)},
	}
}
