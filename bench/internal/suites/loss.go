package suites

import (
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) Loss() harness.Suite {
	row := func(lossPercent, goodput float64) harness.Row {
		return lossRow(100, 100*ms, lossPercent, contend(everyone(path(100, 100*ms, lossPercent), 1), oneFlow,
			target(workload.Goodput, goodput), target(harness.QueueP95, 40)))
	}
	return harness.Suite{
		Name: "loss", Order: 10, Title: "Reliable bulk, 100 Mbit/s, 100 ms",
		About:   "One flow. Loss is random and falls on both directions. The queue holds one round trip.",
		Columns: []harness.Column{goodputColumn(), charted(queueColumn()), overflowColumn()},
		Rows:    []harness.Row{row(0, 93), row(1, 92), row(10, 82), row(20, 68)},
	}
}

func (catalog) Gigabit() harness.Suite {
	row := func(lossPercent float64) harness.Row {
		return lossRow(1000, 110*ms, lossPercent, contend(everyone(path(1000, 110*ms, lossPercent), 1), oneFlow, target(workload.Goodput, 920)))
	}
	return harness.Suite{
		Name: "gigabit", Order: 20, Title: "Reliable bulk, 1 Gbit/s, 110 ms",
		About:   "One flow, on the path of the UDT paper. The link and both sides share this machine's cores.",
		Columns: []harness.Column{goodputColumn(), queueColumn(), overflowColumn()},
		Rows:    []harness.Row{row(0), row(0.1), row(1)},
	}
}
