package suites

import (
	"time"

	"github.com/vrp/vrp/bench/internal/copying"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
)

func (catalog) Copy() harness.Suite {
	row := func(name, title string, network lab.Network, data, before copying.Data, targets ...harness.Target) harness.Row {
		return harness.Row{Name: name, Title: title, Network: network, Time: 10 * time.Minute, Contenders: []harness.Contender{
			{Name: "vrp", Workload: copying.Copy{Data: data, Before: before}, Targets: targets},
			{Name: "rsync -a", Peer: true, Workload: copying.Copy{Rsync: "-a", Data: data, Before: before}},
			{Name: "rsync -az", Peer: true, Workload: copying.Copy{Rsync: "-az", Data: data, Before: before}},
		}}
	}
	ofRsync := func(share float64) harness.Target {
		return harness.Target{Metric: copying.Seconds, Bound: share, Times: []string{"rsync -a"}}
	}
	goroot, far := copying.GOROOT, path(200, 50*ms, 0)
	return harness.Suite{
		Name: "copy", Order: 61, Title: "vrp cp and rsync",
		About: "Each command from its start to its exit, over one sshd with AES-GCM. rsync is followed by one `sync -f`. " +
			"The sources are in the page cache, and each copy is compared with them afterwards. A run lasts as long as its copy.",
		Columns: []harness.Column{
			{Metric: copying.Seconds, Title: "Time", Unit: "s", Decimals: 2, LowerIsBetter: true, Chart: true},
			{Metric: copying.Sent, Title: "Sent", Unit: "MB", Decimals: 1, LowerIsBetter: true},
			{Metric: copying.Memory, Title: "Memory", Unit: "MiB", LowerIsBetter: true, Strict: true},
		},
		Rows: []harness.Row{
			row("tree", "Go's GOROOT, loopback", lab.Loopback{}, goroot, nil, ofRsync(0.8)),
			row("far", "The same at 200 Mbit/s, 50 ms", far, goroot, nil, ofRsync(0.5)),
			row("lossy", "The same at 1% loss", path(200, 50*ms, 1), goroot, nil),
			row("unchanged", "The same again, unchanged, with no loss", far, goroot, goroot, ofRsync(1), target(copying.Sent, 2)),
			row("2GB", "2 GB of random bytes, loopback", lab.Loopback{}, copying.Random(2e9, 0), nil, ofRsync(0.55)),
			row("insert", "777 bytes inserted into 1 GB, at 200 Mbit/s, 50 ms", far, copying.Random(1e9, 777), copying.Random(1e9, 0), target(copying.Sent, 5)),
			row("100k", "100,000 files of 100 bytes, loopback", lab.Loopback{}, copying.SmallFiles(100_000), nil),
			row("1M", "1,000,000 such files", lab.Loopback{}, copying.SmallFiles(1_000_000), nil, target(copying.Memory, 256)),
		},
	}
}
