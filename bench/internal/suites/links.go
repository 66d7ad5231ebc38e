package suites

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/video"
	"github.com/vrp/vrp/bench/internal/workload"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

const firstLinkAlone = "first link alone"

func bonded() transport.VRP { return transport.VRP{Via: []string{"all"}} }

// twoModems is the recorded LTE uplinks, or else two that are made up.
type twoModems struct{ lab.Links }

func (twoModems) Open(options lab.Options) (lab.Lab, error) {
	links := lab.Links{{Delay: 30 * ms, Queue: 500 * ms}, {Delay: 20 * ms, Queue: 500 * ms}}
	for i, name := range []string{"lte-verizon-short.up", "lte-tmobile-short.up"} {
		trace, err := loadTrace(traceFile(name), 2*options.Seed+uint64(i))
		if err != nil {
			return nil, err
		}
		links[i].Trace = trace
	}
	return links.Open(options)
}

func (catalog) Bonded() harness.Suite {
	mptcp := []string{transport.MPTCP(transport.BBR).Name(), transport.MPTCP(transport.CUBIC).Name()}
	row := func(name, title string, network lab.Network, length time.Duration, targets ...harness.Target) harness.Row {
		transports := []transport.Transport{bonded(), transport.MPTCP(transport.BBR), transport.MPTCP(transport.CUBIC)}
		return harness.Row{Name: name, Title: title, Network: network, Time: length, Contenders: contend(transports, oneSmallFlow, targets...)}
	}
	return harness.Suite{
		Name: "bonded", Order: 49, Title: "Bulk over two links",
		About:   "The queue is the longer of the two links'. The LTE uplinks have 60 and 40 ms and queues of 500 ms. They are made up unless " + tracesVariable + " is set.",
		Columns: []harness.Column{goodputColumn(), queueColumn()},
		Rows: []harness.Row{
			row("clean", "50 Mbit/s, 20 ms and 30 Mbit/s, 80 ms", lab.Links{path(50, 20*ms, 0), path(30, 80*ms, 0)}, bulkTime, target(workload.Goodput, 73)),
			row("lossy", "The same with 2% and 5% loss", lab.Links{path(50, 20*ms, 2), path(30, 80*ms, 5)}, bulkTime, target(workload.Goodput, 71)),
			row("lte", "Two LTE uplinks", twoModems{}, traceTime,
				harness.Target{Metric: workload.Goodput, Bound: 0.9, Times: mptcp}, harness.Target{Metric: harness.QueueP95, Bound: 0.5, Times: mptcp}),
		},
	}
}

func liveOver(t transport.VRP, deadline time.Duration) harness.Workload {
	t.Frame = vrp.Frame{Lifetime: time.Second}
	return workload.Frames{Transport: t, Size: 12_500, PerSecond: 30, Deadline: deadline}
}

func (catalog) Failover() harness.Suite {
	row := func(name, title string, victim int, outages ...netsim.Span) harness.Row {
		links := lab.Links{path(10, 20*ms, 0), path(10, 80*ms, 0)}
		links[victim].Outages = outages
		return harness.Row{Name: name, Title: title, Network: links, Time: bulkTime, Contenders: []harness.Contender{
			{Name: "vrp", Workload: liveOver(bonded(), 320*ms), Targets: []harness.Target{target(workload.OnTime, 100)}},
		}}
	}
	forGood, flaps := netsim.Span{From: 5 * time.Second, To: time.Hour}, []netsim.Span(nil)
	for at := 2 * time.Second; at < bulkTime; at += 3300 * ms {
		flaps = append(flaps, netsim.Span{From: at, To: at + 1500*ms})
	}
	return harness.Suite{
		Name: "failover", Order: 50, Title: "Live frames while a link fails",
		About: "3 Mbit/s in 30 frames a second, over links of 10 Mbit/s with 20 and 80 ms. On time is within 300 ms of the 20 that a frame needs over the near one.",
		Columns: []harness.Column{
			{Metric: workload.OnTime, Title: "On time", Unit: "%", Decimals: 1, Chart: true, Strict: true},
			{Metric: workload.DelayP99, Title: "Delay p99", Unit: "ms", LowerIsBetter: true},
			{Metric: workload.ForwardCost, Title: "Cost", Decimals: 2, LowerIsBetter: true},
		},
		Rows: []harness.Row{
			row("near-dies", "The near link dies", 0, forGood), row("near-flaps", "It is down for 1.5 s in every 3.3", 0, flaps...),
			row("far-dies", "The far link dies", 1, forGood), row("far-flaps", "It is down for 1.5 s in every 3.3", 1, flaps...),
		},
	}
}

func (catalog) Second() harness.Suite {
	suite := harness.Suite{
		Name: "second", Order: 51, Title: "A poor second link beside 20 Mbit/s, 40 ms",
		About: "Each is run with bulk data, and with 3 Mbit/s in 30 frames a second.",
		Columns: []harness.Column{
			goodputColumn(), {Metric: workload.DelayP99, Title: "Delay p99", Unit: "ms", Decimals: 1, LowerIsBetter: true},
		},
	}
	alone := transport.VRP{Via: []string{"wan"}}
	for _, poor := range []struct {
		name, title string
		path        lab.Path
	}{
		{"slow", "0.5 Mbit/s, 10 ms, a queue of 1 s", lab.Path{Rate: 0.5e6, Delay: 5 * ms, Queue: time.Second}},
		{"lossy", "20 Mbit/s, 20 ms, 20% loss", path(20, 20*ms, 20)},
		{"far", "20 Mbit/s, 600 ms", path(20, 600*ms, 0)},
	} {
		row := func(kind string, both, first harness.Workload, bound harness.Target) harness.Row {
			return harness.Row{
				Name: poor.name + "-" + kind, Title: poor.title + ": " + kind, Network: lab.Links{path(20, 40*ms, 0), poor.path}, Time: bulkTime,
				Contenders: []harness.Contender{{Name: "vrp", Workload: both, Targets: []harness.Target{bound}}, {Name: firstLinkAlone, Workload: first}},
			}
		}
		suite.Rows = append(suite.Rows,
			row("bulk", oneSmallFlow(bonded()), oneSmallFlow(alone), harness.Target{Metric: workload.Goodput, Bound: 0.95, Times: []string{firstLinkAlone}}),
			row("live", liveOver(bonded(), time.Second), liveOver(alone, time.Second), harness.Target{Metric: workload.DelayP99, Bound: 1, Times: []string{firstLinkAlone}}))
	}
	return suite
}

func (catalog) Coupled() harness.Suite {
	network := lab.TwoAddresses{Path: path(20, 40*ms, 0)}
	row := func(name string, rival transport.Transport) harness.Row {
		both := transport.VRP{Variant: "over two paths", Via: network.Addresses()}
		return harness.Row{Name: name, Title: "Beside " + rival.Name(), Network: network, Time: sharingTime, Contenders: []harness.Contender{
			{Name: "vrp", Workload: joinOneByOne(both, rival), Targets: []harness.Target{target(workload.FirstShare, 60)}},
		}}
	}
	return harness.Suite{
		Name: "coupled", Order: 52, Title: "Two paths through one bottleneck, 20 Mbit/s, 40 ms",
		About:   "A share of 60% is 1.5 times the other flow's.",
		Columns: []harness.Column{{Metric: workload.FirstShare, Title: "Share", Unit: "%", LowerIsBetter: true, Chart: true}, goodputColumn()},
		Rows:    []harness.Row{row("vrp", transport.VRP{}), row("cubic", transport.CUBIC)},
	}
}

func (catalog) Field() harness.Suite {
	return harness.Suite{
		Name: "field", Order: 55, Title: "Video and sound over two LTE uplinks",
		About: "Two keyed `vrp stream` gateways, the first with `--via all`. " + aboutBroadcast, Columns: broadcastColumns(),
		Rows: []harness.Row{{Name: "lte", Title: "Two LTE uplinks", Network: twoModems{}, Time: 55 * time.Second, Contenders: []harness.Contender{{
			Name: "vrp", Workload: video.Stream{Carrier: video.Gateways{Latency: liveLatency, Via: "all"}, WithSound: true},
			Targets: []harness.Target{target(video.Clean, 97), target(video.Sound, 99.5), target(video.ForwardCost, 1.4)},
		}}}},
	}
}
