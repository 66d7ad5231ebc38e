package suites

import (
	"fmt"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

func (catalog) Scaling() harness.Suite {
	sender, receiver := workload.SenderCosts, workload.ReceiverCosts
	cost := func(metric, title, unit string, decimals int) harness.Column {
		return harness.Column{Metric: metric, Title: title, Unit: unit, Decimals: decimals, LowerIsBetter: true}
	}
	return harness.Suite{
		Name: "scaling", Order: 92, Title: "What packets, frames and peers cost, on loopback",
		About: "Costs are those of each whole process after the first second, with one buffer posted again and again with Borrow, packets of 1,472 bytes, and every message released. " +
			"Unless stated, 64 reliable frames of 256 KiB are in flight to one peer. With many peers, the targets are for the side that has one endpoint. " +
			"Idle peers have each sent two frames and taken one, and are measured from 13 s after the last; CPU is for all of them, in percent of one core.",
		Columns: []harness.Column{
			charted(cost(sender.CPUPerPacket(), "Sender CPU", "ns/packet", 0)),
			charted(cost(receiver.CPUPerPacket(), "Receiver CPU", "ns/packet", 0)),
			cost(sender.AllocationsPerFrame(), "Sender allocations", "per frame", 2),
			cost(receiver.AllocationsPerFrame(), "Receiver allocations", "per frame", 2),
			cost(sender.AllocationsPerPacket(), "Sender allocations", "per packet", 3),
			cost(receiver.AllocationsPerPacket(), "Receiver allocations", "per packet", 3),
			{Metric: workload.Goodput, Title: "Goodput", Unit: "Mbit/s"},
			cost(workload.HeapPerPeer, "Heap", "bytes/peer", 0),
			cost(workload.IdleCPU, "Idle CPU", "%", 3),
		},
		Rows: []harness.Row{
			steadyRow(), idleRow(), workersRow(),
			tenfoldRow("senders", "peers sending", 10, func(l *workload.Load, n int) { l.Senders, l.InFlight = n, 200 }, receiver),
			tenfoldRow("receivers", "peers receiving", 10, func(l *workload.Load, n int) { l.Receivers, l.InFlight = n, 200 }, sender),
			tenfoldRow("in-flight", "frames of 16 KiB in flight", 200, func(l *workload.Load, n int) { l.InFlight, l.FrameSize = n, 16<<10 }, sender, receiver),
			// Both sizes have 20 MiB in flight, so that they press alike on the caches.
			tenfoldRow("size", "KiB a frame", 256, func(l *workload.Load, n int) { l.InFlight, l.FrameSize = 20<<10/n, n<<10 }, sender, receiver),
			tenfoldRow("ranges", "critical ranges", 100, spreadCritical, sender, receiver),
		},
	}
}

// encrypted and plaintext keep to one size of packet, so that its costs compare.
func encrypted() transport.VRP {
	return transport.VRP{Config: &vrp.Config{MaxPacketSize: ethernetPacket}}
}

func plaintext() transport.VRP {
	return transport.VRP{Variant: "Plaintext", Config: &vrp.Config{MaxPacketSize: ethernetPacket, Plaintext: true}}
}

func usualLoad(t transport.VRP) workload.Load {
	t.Frame.Borrow = true
	return workload.Load{Transport: t, Senders: 1, Receivers: 1, InFlight: 64, FrameSize: bulkFrame}
}

func allocationTargets() []harness.Target {
	return []harness.Target{target(workload.SenderCosts.AllocationsPerFrame(), 3), target(workload.ReceiverCosts.AllocationsPerFrame(), 3)}
}

// steadyRow bounds allocations by the frame. A frame of 256 KiB has about 180 packets, so that
// also rules out any for each packet.
func steadyRow() harness.Row {
	row := harness.Row{Name: "steady", Title: "Steady state", Network: lab.Loopback{}, Time: speedTime}
	targets := allocationTargets()
	for _, t := range []transport.VRP{encrypted(), plaintext()} {
		small := usualLoad(t)
		small.FrameSize = 200
		row.Contenders = append(row.Contenders,
			harness.Contender{Name: t.Name(), Workload: usualLoad(t), Targets: targets},
			harness.Contender{Name: t.Name() + ", 200 bytes", Workload: small, Targets: targets})
	}
	return row
}

// workersRow has one endpoint with one or two workers send to ten.
func workersRow() harness.Row {
	row := harness.Row{Name: "workers", Title: "To ten peers, by workers", Network: lab.Loopback{}, Time: speedTime}
	for _, t := range []transport.VRP{encrypted(), plaintext()} {
		for _, workers := range []int{1, 2} {
			load := usualLoad(t)
			load.Receivers, load.InFlight, load.SenderWorkers = 10, 200, workers
			row.Contenders = append(row.Contenders, harness.Contender{Name: fmt.Sprintf("%s, Workers %d", t.Name(), workers), Workload: load})
		}
	}
	return row
}

func idleRow() harness.Row {
	row := harness.Row{Name: "idle", Title: "10,000 idle peers", Network: lab.Loopback{}, Time: speedTime}
	for _, peers := range []workload.IdlePeers{
		{},
		{Transport: transport.VRP{Variant: "identified"}, Identified: true},
	} {
		peers.Count = 10_000
		row.Contenders = append(row.Contenders, harness.Contender{
			Name: peers.Transport.Name(), Workload: peers,
			Targets: []harness.Target{target(workload.HeapPerPeer, 4096), target(workload.IdleCPU, 0.1)},
		})
	}
	return row
}

// tenfoldRow runs the usual load with base of something, and with ten times as much.
func tenfoldRow(name, what string, base int, vary func(*workload.Load, int), judged ...workload.Costs) harness.Row {
	with := func(n int) harness.Contender {
		load := usualLoad(encrypted())
		vary(&load, n)
		return harness.Contender{Name: fmt.Sprintf("vrp %d", n), Workload: load, Targets: allocationTargets()}
	}
	few, many := with(base), with(10*base)
	for _, side := range judged {
		many.Targets = append(many.Targets, harness.Target{Metric: side.CPUPerPacket(), Bound: 1.5, Times: []string{few.Name}})
	}
	return harness.Row{Name: name, Title: "By " + what, Network: lab.Loopback{}, Time: speedTime, Contenders: []harness.Contender{few, many}}
}

// spreadCritical keeps the ranges apart, so that none merge.
func spreadCritical(load *workload.Load, count int) {
	const length = 16
	tolerance := vrp.Tolerance{MaxLoss: 0.25}
	for i := range count {
		start := i * load.FrameSize / count
		tolerance.Critical = append(tolerance.Critical, vrp.Range{Start: start, End: start + length})
	}
	load.Transport.Frame.Tolerance = tolerance
}
