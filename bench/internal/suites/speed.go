package suites

import (
	"bytes"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

// speedTime is short, because a run that the processor limits settles at once.
const speedTime = 5 * time.Second

func (catalog) Speed() harness.Suite {
	quic := transport.QUIC{}
	loopback := speedRow("loopback", "Loopback", lab.Loopback{}, true)
	loopback.Contenders[0].Targets = []harness.Target{{Metric: workload.Goodput, Bound: 0.7, Times: []string{transport.BareUDP{}.Name()}}}
	loopback.Contenders[1].Targets = []harness.Target{{Metric: workload.Goodput, Bound: 6, Times: []string{quic.Name()}}}
	workers := speedKeyed()
	workers.Variant, workers.Config.Workers = "keyed, 2 workers", 2
	loopback.Contenders = slices.Insert(loopback.Contenders, 2,
		harness.Contender{Name: workers.Name(), Workload: workload.Flood{Transport: workers, FrameSize: bulkFrame}})
	return harness.Suite{
		Name: "speed", Order: 90, Title: "Speed where the processor is the limit",
		About: "One reliable flow of 256 KiB frames, counted at the receiver after the first second. " +
			"Bare UDP is the limit for packets of 1,472 bytes: it has no pacing or repair, and only what arrives counts. " +
			"It and TCP, whose packets on loopback are 64 KiB, are shown for scale and do not count as peers. " +
			"kcp-go never uses offloads. The veth pair splits every GSO batch and joins nothing. CPU is in percent of one core.",
		Columns: []harness.Column{
			{Metric: workload.Goodput, Title: "Goodput", Unit: "Mbit/s", Chart: true},
			{Metric: workload.SenderCPU, Title: "Sender CPU", Unit: "%", LowerIsBetter: true},
			{Metric: workload.ReceiverCPU, Title: "Receiver CPU", Unit: "%", LowerIsBetter: true},
		},
		Rows: []harness.Row{
			loopback,
			speedRow("no-offload", "Loopback, offloads off", lab.Loopback{}, false),
			speedRow("veth", "veth pair", lab.Veth{}, true),
		},
	}
}

func speedRow(name, title string, network lab.Network, offload bool) harness.Row {
	row := harness.Row{Name: name, Title: title, Network: network, Time: speedTime}
	add := func(t transport.Transport, peer bool) {
		row.Contenders = append(row.Contenders, harness.Contender{Name: t.Name(), Peer: peer, Workload: workload.Flood{Transport: t, FrameSize: bulkFrame}})
	}
	keyed := speedKeyed()
	keyed.Config.DisableOffload = !offload
	add(transport.VRP{Config: &vrp.Config{DisableOffload: !offload}}, false)
	add(keyed, false)
	if offload {
		add(transport.QUIC{}, true)
	} else {
		add(transport.QUICWithoutGSO{}, true)
	}
	add(transport.KCP{}, true)
	if offload { // a socket cannot turn TCP's off
		add(transport.CUBIC, false)
	}
	add(transport.BareUDP{DisableOffload: !offload}, false)
	return row
}

// speedKeyed has a key that both sides know without being told.
func speedKeyed() transport.VRP {
	return transport.VRP{Variant: "keyed", Config: &vrp.Config{Key: bytes.Repeat([]byte("benchkey"), 4)}}
}

func withoutSpin() transport.VRP {
	v := speedKeyed()
	v.Variant, v.Config.DisableSpin = "keyed, no spin", true
	return v
}
