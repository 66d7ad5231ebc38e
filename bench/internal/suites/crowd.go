package suites

import (
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

const (
	// smallFrame lets the share of a slow flow be counted finely.
	smallFrame = 16 << 10
	// joining is how long a crowd takes to gather.
	joining = 4 * time.Second
)

func ownAndTCP() []transport.Transport {
	return []transport.Transport{transport.VRP{}, transport.BBR, transport.CUBIC}
}

func joinOneByOne(flows ...transport.Transport) harness.Workload {
	return workload.Bulk{Flows: flows, FrameSize: smallFrame, Stagger: joining / time.Duration(len(flows))}
}

func (catalog) Crowd() harness.Suite {
	row := func(name, title string, network lab.Path, flows int, targets ...harness.Target) harness.Row {
		crowd := func(t transport.Transport) harness.Workload {
			return joinOneByOne(slices.Repeat([]transport.Transport{t}, flows)...)
		}
		return harness.Row{Name: name, Title: title, Network: network, Time: sharingTime, Contenders: contend(ownAndTCP(), crowd, targets...)}
	}
	return harness.Suite{
		Name: "crowd", Order: 32, Title: "Many flows of one kind",
		About: "The flows join one by one, over 4 s. Overflow counts the whole run, their starts too.",
		Columns: []harness.Column{
			charted(overflowColumn()), goodputColumn(), {Metric: workload.Fairness, Title: "Jain index", Decimals: 2}, queueColumn(),
		},
		Rows: []harness.Row{
			row("queue", "32 flows, 20 Mbit/s, 60 ms, a queue of 10 ms", lab.Path{Rate: 20e6, Delay: 30 * ms, Queue: 10 * ms}, 32,
				target(harness.Overflow, 8), target(workload.Fairness, 0.85), target(workload.Goodput, 19)),
			row("slow", "16 flows, 5 Mbit/s, 40 ms, a queue of 20 ms", lab.Path{Rate: 5e6, Delay: 20 * ms, Queue: 20 * ms}, 16,
				target(harness.Overflow, 8)),
			row("deep", "4 flows, 20 Mbit/s, 40 ms, a queue of 1 s", lab.Path{Rate: 20e6, Delay: 20 * ms, Queue: time.Second}, 4,
				target(harness.QueueP95, 60)),
			row("far", "4 flows, 20 Mbit/s, 600 ms, 1% loss", path(20, 600*ms, 1), 4, target(workload.Fairness, 0.85)),
			row("policer", "4 flows, policed to 10 Mbit/s, 40 ms", lab.Path{Rate: 100e6, Delay: 20 * ms, PoliceRate: 10e6}, 4,
				target(harness.Overflow, 10)),
		},
	}
}

func (catalog) Rivals() harness.Suite {
	deep := lab.Path{Rate: 20e6, Delay: 20 * ms, Queue: 300 * ms}
	managed := deep
	managed.CoDel = true
	row := func(name, title string, network lab.Path, rival transport.Transport, each int, targets ...harness.Target) harness.Row {
		joins := func(variant string, first, second transport.Transport) harness.Contender {
			flows := slices.Repeat([]transport.Transport{first, second}, each)
			return harness.Contender{Name: "vrp " + variant, Workload: joinOneByOne(flows...), Targets: targets}
		}
		return harness.Row{
			Name: name, Title: title, Network: network, Time: sharingTime,
			Contenders: []harness.Contender{joins("first", transport.VRP{}, rival), joins("second", rival, transport.VRP{})},
		}
	}
	return harness.Suite{
		Name: "rivals", Order: 42, Title: "Beside TCP, 20 Mbit/s, 40 ms, a queue of 300 ms",
		About: "The flows join one by one, over 4 s, with vrp first or second. A share is that of all the flows of one kind.",
		Columns: []harness.Column{
			{Metric: workload.SmallerShare, Title: "Smaller share", Unit: "%", Chart: true},
			{Metric: workload.FirstShare, Title: "The first's share", Unit: "%"},
			goodputColumn(), queueColumn(),
		},
		Rows: []harness.Row{
			row("codel", "4 beside 4 CUBIC, with CoDel", managed, transport.CUBIC, 4, target(workload.SmallerShare, 35), target(harness.QueueP95, 30)),
			row("cubic", "One beside one CUBIC", deep, transport.CUBIC, 1, target(workload.SmallerShare, 33)),
			row("bbr-short", "One beside one BBR, a queue of 40 ms", path(20, 40*ms, 0), transport.BBR, 1),
			row("bbr", "One beside one BBR", deep, transport.BBR, 1, target(workload.SmallerShare, 30)),
		},
	}
}
