// Package suites lists what is measured. A new suite is a new file here, with one exported method
// on catalog that returns it.
package suites

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

type catalog struct{}

// All returns every suite, in order.
func All() (suites []harness.Suite) {
	for _, method := range reflect.ValueOf(catalog{}).Methods() {
		suites = append(suites, method.Interface().(func() harness.Suite)())
	}
	slices.SortStableFunc(suites, func(a, b harness.Suite) int { return cmp.Compare(a.Order, b.Order) })
	return suites
}

const (
	ms        = time.Millisecond
	bulkFrame = 256 << 10
	bulkTime  = 20 * time.Second
	// sharingTime lets flows settle their shares, and spans several of BBR's 10 s cycles.
	sharingTime = 30 * time.Second
)

// path has a queue of one round trip.
func path(mbit float64, rtt time.Duration, lossPercent float64) lab.Path {
	return lab.Path{Rate: mbit * 1e6, Delay: rtt / 2, Loss: lossPercent / 100}
}

// lossRow is a row that differs from its neighbours by its loss.
func lossRow(mbit float64, rtt time.Duration, lossPercent float64, contenders []harness.Contender) harness.Row {
	return harness.Row{
		Name: fmt.Sprintf("%g%%", lossPercent), Title: fmt.Sprintf("%g%% loss", lossPercent),
		Network: path(mbit, rtt, lossPercent), Time: bulkTime, Contenders: contenders,
	}
}

// everyone is vrp in its default configuration, and the peers that move bulk data, for so many flows on a path.
func everyone(p lab.Path, flows int) []transport.Transport {
	return []transport.Transport{transport.VRP{}, transport.BBR, transport.CUBIC, transport.QUIC{}, transport.KCP{Window: kcpWindow(p) / flows}}
}

// kcpWindow is the best that was found by trying. With no loss, more than the path holds only overflows the queue.
// With loss, repairs hold the window up for several round trips. Beyond 8,192 packets the processor is the limit.
func kcpWindow(p lab.Path) int {
	trips := 1.1
	if p.Loss > 0 {
		trips = 5
	}
	return min(int(trips*p.Rate*2*p.Delay.Seconds()/8/1500), 8192)
}

// contend gives each transport the same work. The targets are for the first.
func contend(transports []transport.Transport, work func(transport.Transport) harness.Workload, targets ...harness.Target) []harness.Contender {
	contenders := make([]harness.Contender, len(transports))
	for i, t := range transports {
		contenders[i] = harness.Contender{Name: t.Name(), Peer: isPeer(t), Workload: work(t)}
	}
	contenders[0].Targets = targets
	return contenders
}

func isPeer(t transport.Transport) bool {
	_, ours := t.(transport.VRP)
	return !ours
}

func oneFlow(t transport.Transport) harness.Workload {
	return workload.Bulk{Flows: []transport.Transport{t}, FrameSize: bulkFrame}
}

func target(metric string, bound float64) harness.Target {
	return harness.Target{Metric: metric, Bound: bound}
}

// reportTolerance is the one in the VRP report's measurements.
func reportTolerance() vrp.Tolerance {
	return vrp.Tolerance{MaxLoss: 0.25, MaxBurst: 4096, Critical: []vrp.Range{{Start: 0, End: 1024}}}
}

func goodputColumn() harness.Column {
	return harness.Column{Metric: workload.Goodput, Title: "Goodput", Unit: "Mbit/s", Decimals: 1, Chart: true}
}

func queueColumn() harness.Column {
	return harness.Column{Metric: harness.QueueP95, Title: "Queue p95", Unit: "ms", Decimals: 1, LowerIsBetter: true}
}

func overflowColumn() harness.Column {
	return harness.Column{Metric: harness.Overflow, Title: "Overflow", Unit: "%", Decimals: 1, LowerIsBetter: true}
}

func residualLossColumn() harness.Column {
	return harness.Column{Metric: workload.ResidualLoss, Title: "Residual loss", Unit: "%", Decimals: 1, LowerIsBetter: true}
}

func charted(column harness.Column) harness.Column {
	column.Chart = true
	return column
}
