package suites

import (
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/sensor"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) Python() harness.Suite {
	inGo, inPython := transport.VRP{}, sensor.NewPython(sensor.VRP{})
	prepared := struct {
		harness.Workload
		harness.Preparer
	}{workload.Flood{Transport: inPython, FrameSize: sensor.ScanSize}, inPython}
	return harness.Suite{
		Name: "python", Order: 97, Title: "Python beside Go",
		About:   "One reliable flow of 1 MB frames that are posted in the default configuration, counted at the receiver after the first second.",
		Columns: []harness.Column{{Metric: workload.Goodput, Title: "Goodput", Unit: "Mbit/s", Chart: true}},
		Rows: []harness.Row{{Name: "loopback", Title: "Loopback", Network: lab.Loopback{}, Time: speedTime, Contenders: []harness.Contender{
			{Name: inGo.Name(), Workload: workload.Flood{Transport: inGo, FrameSize: sensor.ScanSize}},
			{Name: inPython.Name(), Workload: prepared, Targets: []harness.Target{{Metric: workload.Goodput, Bound: 0.7, Times: []string{inGo.Name()}}}},
		}}},
	}
}
