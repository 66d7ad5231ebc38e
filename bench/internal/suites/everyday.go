package suites

import (
	"fmt"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

// The suites here measure programs as they are usually written.

func rateColumn(title string) harness.Column {
	return harness.Column{Metric: workload.Rate, Title: title, Unit: "1/s", Chart: true}
}

func costColumn() harness.Column {
	return harness.Column{Metric: workload.Cost, Title: "CPU for each", Unit: "µs", Decimals: 1, LowerIsBetter: true}
}

// echoRow sets the first service against the last.
func echoRow(name, title string, size, callers int, times float64, services ...transport.Echo) harness.Row {
	row, last := harness.Row{Name: name, Title: title, Network: lab.Loopback{}, Time: speedTime}, len(services)-1
	for i, service := range services {
		work := workload.Echoes{Service: service, Size: size, Callers: callers}
		row.Contenders = append(row.Contenders, harness.Contender{Name: service.Name(), Peer: i == last, Workload: work})
	}
	row.Contenders[0].Targets = []harness.Target{{Metric: workload.Rate, Bound: times, Times: []string{services[last].Name()}}}
	return row
}

func (catalog) RPC() harness.Suite {
	row := func(callers int, times float64) harness.Row {
		return echoRow(fmt.Sprint(callers), fmt.Sprint(callers, " at once"), 200, callers, times,
			transport.RSR{VRP: speedKeyed()}, transport.RSR{VRP: withoutSpin()}, transport.NetRPC{})
	}
	return harness.Suite{
		Name: "rpc", Order: 92, Title: "Remote calls of 200 bytes on loopback",
		About:   "Package rsr with a key, and net/rpc on plain TCP. Each caller is a goroutine. CPU is that of both processes.",
		Columns: []harness.Column{rateColumn("Calls"), costColumn()},
		Rows:    []harness.Row{row(1, 1.5), row(64, 3), row(1000, 3)},
	}
}

func (catalog) GRPC() harness.Suite {
	keyed := speedKeyed()
	row := func(name, title string, streaming bool, size, callers int) harness.Row {
		return echoRow(name, title, size, callers, 0.9, transport.GRPC{Over: &keyed, Streaming: streaming}, transport.GRPC{Streaming: streaming})
	}
	return harness.Suite{
		Name: "grpc", Order: 93, Title: "gRPC on loopback",
		About:   "grpc-go with its defaults, over package stream with a key or over TLS on TCP. Each message is echoed. CPU is that of both processes.",
		Columns: []harness.Column{rateColumn("Echoes"), costColumn()},
		Rows: []harness.Row{
			row("unary", "Unary, 200 bytes, 1 caller", false, 200, 1),
			row("unary64", "Unary, 200 bytes, 64 callers", false, 200, 64),
			row("stream", "One stream, 200 bytes", true, 200, 1),
			row("streams", "8 streams, 64 KiB", true, 64<<10, 8),
		},
	}
}

func (catalog) Patterns() harness.Suite {
	row := harness.Row{Name: "64", Title: "64 in flight", Network: lab.Loopback{}, Time: speedTime}
	for i, p := range []struct {
		name string
		transport.Pattern
	}{
		{"Post, one receiver", transport.Pattern{Receivers: 1}},
		{"64 in Send", transport.Pattern{Blocking: true, Receivers: 1}},
		{"8 in Receive", transport.Pattern{Receivers: 8}},
	} {
		p.VRP, p.InFlight = speedKeyed(), 64
		p.Variant = p.name
		contender := harness.Contender{Name: p.Name(), Workload: workload.Messages{Flood: workload.Flood{Transport: p.Pattern, FrameSize: 200}}}
		if i > 0 {
			contender.Targets = []harness.Target{{Metric: workload.Cost, Bound: 1.25, Times: []string{row.Contenders[0].Name}}}
		}
		row.Contenders = append(row.Contenders, contender)
	}
	return harness.Suite{
		Name: "patterns", Order: 94, Title: "Ways to send frames of 200 bytes on loopback",
		About:   "Keyed, one way, and each frame's receipt is waited for. CPU is that of both processes.",
		Columns: []harness.Column{costColumn(), rateColumn("Frames")},
		Rows:    []harness.Row{row},
	}
}

func (catalog) Updates() harness.Suite {
	game := func(m transport.Mailer) harness.Workload {
		return workload.Updates{Mailer: m, Clients: 1000, Hertz: 20, Size: 100}
	}
	keyed, bare := speedKeyed(), transport.BareUDP{}
	keyed.Frame.Lifetime = time.Second
	return harness.Suite{
		Name: "updates", Order: 95, Title: "A server and 1,000 clients on loopback",
		About: "Each side posts 100 bytes to the other 20 times a second. The clients share one process, and have a socket each. " +
			"CPU is in percent of one core, over the second half of a run.",
		Columns: []harness.Column{
			{Metric: workload.ReceiverCPU, Title: "Server's CPU", Unit: "%", LowerIsBetter: true, Chart: true},
			{Metric: workload.SenderCPU, Title: "Clients' CPU", Unit: "%", LowerIsBetter: true},
		},
		Rows: []harness.Row{{Name: "20Hz", Title: "20 a second", Network: lab.Loopback{}, Time: 4 * speedTime, Contenders: []harness.Contender{
			{Name: keyed.Name(), Workload: game(keyed), Targets: []harness.Target{{Metric: workload.ReceiverCPU, Bound: 1.5, Times: []string{bare.Name()}}}},
			{Name: bare.Name(), Peer: true, Workload: game(bare)},
		}}},
	}
}
