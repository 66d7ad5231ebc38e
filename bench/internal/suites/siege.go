package suites

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) Siege() harness.Suite {
	weak := transport.VRP{Config: &vrp.Config{SocketBuffer: 200 << 10, DisableOffload: true}}
	frames := workload.Frames{Transport: weak, Size: 30_000, PerSecond: 100, Deadline: 200 * ms}
	return harness.Suite{
		Name: "siege", Order: 92, Title: "A flood that overflows the socket, on loopback",
		About: "An honest sender has 100 frames of 30,000 bytes a second, while one thread sends junk as fast as it can. " +
			"The receiver has a socket buffer of 200 KiB and no offloads, so it cannot keep up. On time is within 200 ms.",
		Columns: []harness.Column{
			{Metric: workload.Delivered, Title: "Delivered", Unit: "%", Decimals: 1, Chart: true},
			{Metric: workload.OnTime, Title: "On time", Unit: "%", Decimals: 1},
			{Metric: workload.DelayP50, Title: "Delay p50", Unit: "ms", Decimals: 1, LowerIsBetter: true},
		},
		Rows: []harness.Row{{
			Name: "junk", Title: "Random bytes", Network: lab.Loopback{}, Time: 10 * time.Second,
			Contenders: []harness.Contender{{Name: "vrp", Workload: workload.Siege{Frames: frames}}},
		}},
	}
}
