package suites

import (
	"fmt"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/video"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

func (catalog) Video() harness.Suite {
	row := func(name, title string, sliceSize int, targets ...harness.Target) harness.Row {
		return harness.Row{
			Name: name, Title: title, Network: path(20, 100*ms, 5), Time: 20 * time.Second,
			Contenders: []harness.Contender{
				{Name: "vrp", Workload: video.Stream{SliceSize: sliceSize, Carrier: video.Gateways{Latency: liveLatency}}, Targets: targets},
				{Name: "SRT 400 ms", Peer: true, Workload: video.Stream{SliceSize: sliceSize, Carrier: video.SRT{Latency: 400 * ms}}},
				{Name: "RIST 400 ms", Peer: true, Workload: video.Stream{SliceSize: sliceSize, Carrier: video.RIST{Buffer: 400 * ms}}},
				{Name: "bare UDP", Peer: true, Workload: video.Stream{SliceSize: sliceSize}},
			},
		}
	}
	return harness.Suite{
		Name: "video", Order: 54, Title: "H.264 video, 20 Mbit/s, 100 ms, 5% loss",
		About: "A generated 720p clip at 6 Mbit/s with a key frame each second, fed in real time as MPEG-TS to two keyed `vrp stream --latency 40ms` gateways, " +
			"and decoded by ffmpeg afterwards. PSNR is of the mean squared error in luma against the source; a missing picture repeats the one before. " +
			"Delay runs from a picture's last byte in to the last of its bytes that came out. Cost is IP bytes for each byte of the stream fed in.",
		Columns: []harness.Column{
			{Metric: video.PSNR, Title: "PSNR", Unit: "dB", Decimals: 1, Chart: true},
			{Metric: video.CleanPSNR, Title: "Undamaged", Unit: "dB", Decimals: 1},
			{Metric: video.Whole, Title: "Pictures whole", Unit: "%", Decimals: 1},
			{Metric: video.DelayP95, Title: "Delay p95", Unit: "ms", LowerIsBetter: true, Chart: true},
			{Metric: video.Rate, Title: "Stream", Unit: "Mbit/s", Decimals: 2},
			{Metric: video.ForwardCost, Title: "Cost forward", Decimals: 3, LowerIsBetter: true},
			{Metric: video.TotalCost, Title: "Cost both ways", Decimals: 3, LowerIsBetter: true},
		},
		Rows: []harness.Row{
			row("sliced", "1,200-byte slices", 1200, target(video.PSNR, 45), target(video.DelayP95, 100), target(video.ForwardCost, 1.45)),
			row("one-slice", "One slice per picture", 0, target(video.PSNR, 35)),
		},
	}
}

const aboutBroadcast = "The stream is 3 Mbit/s of H.264 and AAC with a key frame each second. " +
	"A picture is clean if it, and each since the key frame, came whole within 500 ms. Sound counts if it came within 500 ms."

func broadcastColumns() []harness.Column {
	return []harness.Column{
		{Metric: video.Clean, Title: "Pictures clean", Unit: "%", Decimals: 1, Chart: true},
		{Metric: video.Sound, Title: "Sound", Unit: "%", Decimals: 1, Chart: true},
		{Metric: video.Rate, Title: "Stream", Unit: "Mbit/s", Decimals: 2},
		{Metric: video.ForwardCost, Title: "Cost", Decimals: 2, LowerIsBetter: true},
	}
}

// dipPath has 10 Mbit/s, and 1.5 for 10 s from the 11th. Its queue holds 300 ms of the lower rate.
func dipPath() lab.Path {
	var trace netsim.Trace
	for at := time.Duration(0); at < 40*time.Second; {
		if at >= 11*time.Second && at < 21*time.Second {
			at += 8 * ms
		} else {
			at += 1200 * time.Microsecond
		}
		trace = append(trace, at.Round(ms))
	}
	return lab.Path{Trace: trace, Delay: 30 * ms, Queue: time.Duration(float64(300*ms) * 1.5e6 / trace.MeanRate())}
}

func mobilePath(name string) tracedPath {
	return tracedPath{lab.Path{Delay: 30 * ms, Queue: time.Second}, traceFile(name)}
}

const aboutMobile = " The round trip is 60 ms. The LTE links have queues of 1 s, and are made up unless " + tracesVariable + " is set."

func (catalog) Broadcast() harness.Suite {
	row := func(name, title string, network lab.Network, length time.Duration, targets ...harness.Target) harness.Row {
		over := func(carrier video.Carrier) video.Stream { return video.Stream{Carrier: carrier, WithSound: true} }
		contenders := []harness.Contender{{Name: "vrp", Workload: over(video.Gateways{Latency: liveLatency}), Targets: targets}}
		for _, buffer := range []time.Duration{200 * ms, 300 * ms, 400 * ms} {
			contenders = append(contenders,
				harness.Contender{Name: fmt.Sprintf("SRT %d ms", buffer/ms), Peer: true, Workload: over(video.SRT{Latency: buffer})},
				harness.Contender{Name: fmt.Sprintf("RIST %d ms", buffer/ms), Peer: true, Workload: over(video.RIST{Buffer: buffer})})
		}
		return harness.Row{Name: name, Title: title, Network: network, Time: length, Contenders: contenders}
	}
	return harness.Suite{
		Name: "broadcast", Order: 56, Title: "Video and sound over a path that is too slow at times",
		About: aboutBroadcast + aboutMobile, Columns: broadcastColumns(),
		Rows: []harness.Row{
			row("dip", "10 Mbit/s, and 1.5 for 10 s", dipPath(), 30*time.Second, target(video.Sound, 99)),
			row("verizon", "Verizon LTE uplink", mobilePath("lte-verizon-short.up"), 55*time.Second, target(video.Sound, 96)),
			row("tmobile", "T-Mobile LTE uplink", mobilePath("lte-tmobile-short.up"), 55*time.Second),
		},
	}
}

func (catalog) Narrow() harness.Suite {
	row := func(name string, mbit float64, rtt time.Duration, loss float64) harness.Row {
		return harness.Row{
			Name: name, Title: fmt.Sprintf("%v Mbit/s, %v, %v%% loss", mbit, rtt, loss), Network: path(mbit, rtt, loss), Time: 30 * time.Second,
			Contenders: []harness.Contender{
				{Name: "vrp", Workload: video.Stream{Carrier: video.Gateways{}, WithSound: true}, Targets: []harness.Target{target(video.Heard, 97)}},
			},
		}
	}
	return harness.Suite{
		Name: "narrow", Order: 56, Title: "Sound over a path far slower than the stream", About: aboutBroadcast + " The gateways have default flags.",
		Columns: append(broadcastColumns(), harness.Column{Metric: video.Heard, Title: "Sound at all", Unit: "%", Decimals: 1}),
		Rows:    []harness.Row{row("tenth", 0.3, 60*ms, 1), row("fifth", 0.6, 100*ms, 5)},
	}
}

func (catalog) X264() harness.Suite {
	gateways := video.Gateways{Latency: liveLatency}
	row := func(name, trace string) harness.Row {
		return harness.Row{Name: name, Title: trace, Network: mobilePath(trace), Time: 55 * time.Second, Contenders: []harness.Contender{
			{Name: "steered", Workload: video.Encoder{Gateways: gateways}},
			{Name: "fixed at 3 Mbit/s", Workload: video.Encoder{Gateways: gateways, Fixed: 3000}},
		}}
	}
	return harness.Suite{
		Name: "x264", Order: 57, Title: "x264 steered by its gateway",
		About: "examples/steer encodes 360p as it plays, with a key frame at least every 2 s. A picture that is 500 ms behind the quickest " +
			"freezes the screen until a key frame. PSNR is of what the screen shows, and Stream its rate." + aboutMobile,
		Columns: []harness.Column{
			{Metric: video.PSNR, Title: "PSNR", Unit: "dB", Decimals: 1, Chart: true},
			{Metric: video.Frozen, Title: "Frozen", Unit: "s", Decimals: 1, LowerIsBetter: true, Chart: true},
			{Metric: video.Rate, Title: "Stream", Unit: "Mbit/s", Decimals: 1},
		},
		Rows: []harness.Row{row("verizon", "lte-verizon-short.up"), row("tmobile", "lte-tmobile-short.up"), row("att", "lte-att-driving-2016.down")},
	}
}

func (catalog) Playout() harness.Suite {
	network := path(20, 100*ms, 2)
	network.Jitter = 20 * ms
	over := func(carrier video.Carrier) video.Stream { return video.Stream{SliceSize: 1200, Carrier: carrier} }
	return harness.Suite{
		Name: "playout", Order: 58, Title: "A fixed delay, 20 Mbit/s, 100 ms, 2% loss, 20 ms of jitter",
		About: "The sliced clip of the video suite. The spread is of a picture's delay, from the 5th percentile to the 95th.",
		Columns: []harness.Column{
			{Metric: video.Spread, Title: "Spread", Unit: "ms", Decimals: 1, LowerIsBetter: true, Chart: true},
			{Metric: video.DelayP95, Title: "Delay p95", Unit: "ms", LowerIsBetter: true},
			{Metric: video.Full, Title: "Datagrams full", Unit: "%", Decimals: 1},
			{Metric: video.Whole, Title: "Pictures whole", Unit: "%", Decimals: 1},
		},
		Rows: []harness.Row{{Name: "jitter", Title: "2% loss and jitter", Network: network, Time: 20 * time.Second, Contenders: []harness.Contender{
			{Name: "vrp --playout 300ms", Workload: over(video.Gateways{Latency: liveLatency, Playout: 300 * ms}), Targets: []harness.Target{target(video.Spread, 15)}},
			{Name: "vrp", Workload: over(video.Gateways{Latency: liveLatency})},
			{Name: "SRT 300 ms", Peer: true, Workload: over(video.SRT{Latency: 300 * ms})},
		}}},
	}
}

func (catalog) Relay() harness.Suite {
	return harness.Suite{
		Name: "relay", Order: 59, Title: "A relay on one core",
		About: "One keyed stream of 3 Mbit/s goes to 200 viewers on loopback, of which 20 hear nothing for three seconds in every four. " +
			"Served is the share of the stream that the worst of the other 180 got whole. The viewers only count it, on the same two cores.",
		Columns: []harness.Column{
			{Metric: video.LeastServed, Title: "Served", Unit: "%", Decimals: 1, Strict: true},
			{Metric: video.RelayCore, Title: "Core", Unit: "%", LowerIsBetter: true, Chart: true},
			{Metric: video.RelayMemory, Title: "Peak memory", Unit: "MiB", LowerIsBetter: true},
			{Metric: video.Rate, Title: "Stream", Unit: "Mbit/s", Decimals: 2},
		},
		Rows: []harness.Row{{Name: "200", Title: "200 viewers", Network: lab.Loopback{}, Time: 30 * time.Second, Contenders: []harness.Contender{
			{Name: "vrp", Workload: video.Relay{Viewers: 200, Stalling: 20}, Targets: []harness.Target{target(video.LeastServed, 100), target(video.RelayCore, 100)}},
		}}},
	}
}
