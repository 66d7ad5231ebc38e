package suites

import (
	"time"

	"github.com/vrp/vrp/bench/internal/forwarding"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
)

func (catalog) Tunnel() harness.Suite {
	row := func(name, title string, network lab.Network, flags []string, targets ...harness.Target) harness.Row {
		return harness.Row{Name: name, Title: title, Network: network, Time: 24 * time.Second, Contenders: []harness.Contender{
			{Name: "vrp", Workload: forwarding.Tunnel{Flags: flags}, Targets: targets},
			{Name: "ssh -L", Peer: true, Workload: forwarding.Tunnel{SSH: true}},
		}}
	}
	deep := path(20, 40*ms, 0)
	deep.Queue = 500 * ms
	return harness.Suite{
		Name: "tunnel", Order: 62, Title: "vrp tunnel and ssh",
		About: "Keystrokes of 50 bytes, 20 a second, go through a forwarded port and are echoed. In the second half of a run a download " +
			"shares the tunnel. The times are the 95th percentile. ssh uses only the first of two links.",
		Columns: []harness.Column{
			{Metric: forwarding.Download, Title: "Download", Unit: "Mbit/s", Decimals: 1, Chart: true},
			{Metric: forwarding.Alone, Title: "Echo alone", Unit: "ms", LowerIsBetter: true},
			{Metric: forwarding.Beside, Title: "Echo beside it", Unit: "ms", LowerIsBetter: true, Chart: true},
		},
		Rows: []harness.Row{
			row("lossy", "20 Mbit/s, 100 ms, 5% loss", path(20, 100*ms, 5), nil,
				target(forwarding.Download, 17), target(forwarding.Alone, 120), target(forwarding.Beside, 160)),
			row("deep", "20 Mbit/s, 40 ms, a queue of 500 ms", deep, nil,
				target(forwarding.Download, 18.3), target(forwarding.Alone, 45), target(forwarding.Beside, 80)),
			row("fast", "500 Mbit/s, 100 ms, 1% loss", path(500, 100*ms, 1), nil, target(forwarding.Download, 430)),
			row("bonded", "50 Mbit/s, 20 ms and 30 Mbit/s, 80 ms", lab.Links{path(50, 20*ms, 0), path(30, 80*ms, 0)}, []string{"--via", "all"},
				target(forwarding.Download, 73)),
		},
	}
}
