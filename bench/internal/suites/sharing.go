package suites

import (
	"fmt"
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) Shallow() harness.Suite {
	one, eight := path(100, 100*ms, 0), path(100, 100*ms, 0)
	one.Queue, eight.Queue = 3*ms, 5*ms
	eightFlows := func(t transport.Transport) harness.Workload {
		return workload.Bulk{Flows: slices.Repeat([]transport.Transport{t}, 8), FrameSize: bulkFrame}
	}
	return harness.Suite{
		Name: "shallow", Order: 30, Title: "Shallow queues, 100 Mbit/s, 100 ms",
		About: "No random loss. Overflow is the share of the packets sent that the full queue dropped.",
		Columns: []harness.Column{
			goodputColumn(), charted(overflowColumn()),
			{Metric: workload.Fairness, Title: "Jain index", Decimals: 2},
		},
		Rows: []harness.Row{{
			Name: "one-flow", Title: "One flow, 3 ms queue", Network: one, Time: bulkTime,
			Contenders: contend(everyone(one, 1), oneFlow, target(workload.Goodput, 85), target(harness.Overflow, 5)),
		}, {
			Name: "eight-flows", Title: "Eight flows, 5 ms queue", Network: eight, Time: sharingTime,
			Contenders: contend(everyone(eight, 8), eightFlows, target(harness.Overflow, 10), target(workload.Fairness, 0.85)),
		}},
	}
}

func (catalog) Neighbour() harness.Suite {
	besideCUBIC := func(t transport.Transport) harness.Workload {
		return workload.Bulk{Flows: []transport.Transport{t, transport.CUBIC}, FrameSize: bulkFrame}
	}
	row := func(queue time.Duration) harness.Row {
		shared := path(100, 20*ms, 0)
		shared.Queue = queue
		return harness.Row{
			Name: queue.String(), Title: fmt.Sprintf("%d ms queue", queue/ms), Network: shared, Time: sharingTime,
			Contenders: contend(everyone(shared, 1), besideCUBIC, target(workload.SlowestFlow, 20)),
		}
	}
	return harness.Suite{
		Name: "neighbour", Order: 40, Title: "Beside one TCP CUBIC flow, 100 Mbit/s, 20 ms",
		About: "Both flows start together. A fair split gives each about 48 Mbit/s.",
		Columns: []harness.Column{
			{Metric: workload.SlowestFlow, Title: "Slower flow", Unit: "Mbit/s", Decimals: 1, Chart: true},
			{Metric: workload.FirstFlow, Title: "Own flow", Unit: "Mbit/s", Decimals: 1},
			{Metric: workload.LastFlow, Title: "CUBIC's flow", Unit: "Mbit/s", Decimals: 1},
			queueColumn(), overflowColumn(),
		},
		Rows: []harness.Row{row(20 * ms), row(100 * ms)},
	}
}
