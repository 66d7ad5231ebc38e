package suites

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/sensor"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) Sensors() harness.Suite {
	row := func(name, title string, p lab.Path, receivers int, maxLoss float64, targets ...harness.Target) harness.Row {
		stream := func(publisher sensor.Publisher, subscriber sensor.Subscriber) sensor.Stream {
			return sensor.Stream{Publisher: publisher, Subscriber: subscriber, Receivers: receivers, Deadline: p.Delay + 100*ms}
		}
		ours, zeroMQ := sensor.VRP{
			Tolerance: vrp.Tolerance{MaxLoss: maxLoss, Unit: sensor.PointSize, Critical: []vrp.Range{{End: sensor.HeaderSize}}},
			Lifetime:  300 * ms, Latest: true,
		}, sensor.NewZeroMQ()
		python := sensor.NewPython(ours)
		return harness.Row{Name: name, Title: title, Network: p, Time: workload.Warmup + 10*time.Second, Contenders: []harness.Contender{
			{Name: "vrp", Workload: stream(ours, ours), Targets: targets},
			{Name: python.Name(), Workload: stream(python, python), Targets: targets},
			{Name: "ZeroMQ", Peer: true, Workload: stream(zeroMQ, zeroMQ)},
		}}
	}
	slow := path(40, 20*ms, 0)
	return harness.Suite{
		Name: "sensors", Order: 53, Title: "Scans of 1 MB, 10 a second",
		About: "vrp's frames are Latest, with a Lifetime of 300 ms and a Unit of 12 bytes. Points and On time are shares of all that was due. " +
			"On time is within 100 ms beyond half the round trip. Age is that of the newest scan at the receiver, as the median over time. " +
			"The first 3 s are left out. Of several receivers, the worst counts.",
		Columns: []harness.Column{
			{Metric: sensor.Rate, Title: "Rate", Unit: "Hz", Decimals: 1, Chart: true},
			{Metric: sensor.Points, Title: "Points", Unit: "%", Decimals: 1},
			{Metric: sensor.Age, Title: "Age", Unit: "ms", LowerIsBetter: true, Chart: true},
			{Metric: sensor.OnTime, Title: "On time", Unit: "%"},
		},
		Rows: []harness.Row{
			row("thinned", "40 Mbit/s, 20 ms, MaxLoss 0.6", slow, 1, 0.6, target(sensor.Rate, 9.5), target(sensor.Points, 42), target(sensor.Age, 190)),
			row("whole", "The same with no tolerance", slow, 1, 0, target(sensor.Rate, 4.4), target(sensor.Age, 400)),
			row("lossy", "150 Mbit/s, 60 ms, 2% loss, MaxLoss 0.25", path(150, 60*ms, 2), 1, 0.25, target(sensor.OnTime, 99)),
			row("three", "Three receivers, 150 Mbit/s, 20 ms, MaxLoss 0.6", path(150, 20*ms, 0), 3, 0.6, target(sensor.Rate, 9)),
		},
	}
}
