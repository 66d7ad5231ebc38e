package suites

import (
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) RoundTrip() harness.Suite {
	return harness.Suite{
		Name: "roundtrip", Order: 91, Title: "Round trips of 200 bytes on loopback",
		About: "One goroutine on each side hands over one message at a time; the first second is left out. " +
			"quic-go keeps one stream open and reads it through a buffer, or else uses its unreliable datagrams; targets are against the best. " +
			"Batched quic-go has the application join all that it has to say into one write, as vrp does by itself. " +
			"Shown for scale, and not counted as peers: TCP and bare UDP, with a system call for each message sent and no encryption.",
		Columns: []harness.Column{
			{Metric: workload.TripRate, Title: "Round trips", Unit: "1/s", Chart: true},
			{Metric: workload.TripP50, Title: "p50", Unit: "µs", Decimals: 1, LowerIsBetter: true, Chart: true},
			{Metric: workload.TripP99, Title: "p99", Unit: "µs", LowerIsBetter: true},
			costColumn(),
		},
		Rows: []harness.Row{
			roundTripRow("single", "One at a time", 1, target(workload.TripP50, 0.8)),
			roundTripRow("64", "64 in flight", 64, target(workload.TripRate, 2)),
		},
	}
}

// roundTripRow makes the goal a multiple of the best peer.
func roundTripRow(name, title string, inFlight int, goal harness.Target) harness.Row {
	row := harness.Row{Name: name, Title: title, Network: lab.Loopback{}, Time: speedTime}
	add := func(e transport.Exchanger, peer bool) {
		work := workload.RoundTrips{Exchanger: e, Size: 200, InFlight: inFlight}
		row.Contenders = append(row.Contenders, harness.Contender{Name: e.Name(), Peer: peer, Workload: work})
		if peer {
			goal.Times = append(goal.Times, e.Name())
		}
	}
	add(speedKeyed(), false)
	add(withoutSpin(), false)
	add(transport.QUICStream, true)
	add(transport.QUICDatagrams, true)
	if inFlight > 1 {
		add(transport.QUICBatched, true)
	}
	add(transport.CUBIC, false)
	add(transport.BareUDP{}, false)
	row.Contenders[0].Targets = []harness.Target{goal}
	return row
}
