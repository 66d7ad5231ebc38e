package suites

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

const (
	// tracesVariable names a folder of recorded links. The workers inherit it, and so find the same rows.
	tracesVariable = "BENCH_TRACES"
	traceTime      = time.Minute
)

func (catalog) Radio() harness.Suite {
	row := func(name, title string, network lab.Path, targets ...harness.Target) harness.Row {
		contenders := contend([]transport.Transport{transport.VRP{}, transport.BBR}, oneSmallFlow, targets...)
		return harness.Row{Name: name, Title: title, Network: network, Time: bulkTime, Contenders: contenders}
	}
	return harness.Suite{
		Name: "radio", Order: 44, Title: "Clumps and jitter",
		About:   "One flow. Packets are held up in both directions.",
		Columns: []harness.Column{goodputColumn(), queueColumn(), overflowColumn()},
		Rows: []harness.Row{
			row("clump100", "12 Mbit/s, 20 ms, clumps each 100 ms", lab.Path{Rate: 12e6, Delay: 10 * ms, Queue: 300 * ms, Slot: 100 * ms},
				target(workload.Goodput, 11.3), target(harness.Overflow, 2)),
			row("clump12", "200 Mbit/s, 1 ms, 3% loss, clumps each 12 ms", lab.Path{Rate: 200e6, Delay: ms / 2, Loss: 0.03, Slot: 12 * ms},
				target(workload.Goodput, 180)),
			row("jitter", "200 Mbit/s, 1 ms, 3% loss, 3 ms of jitter", lab.Path{Rate: 200e6, Delay: ms / 2, Loss: 0.03, Jitter: 3 * ms},
				target(workload.Goodput, 180)),
		},
	}
}

func oneSmallFlow(t transport.Transport) harness.Workload {
	return workload.Bulk{Flows: []transport.Transport{t}, FrameSize: smallFrame}
}

const aboutTraces = "The links are the files in the folder that " + tracesVariable + " names, or else one that is made up. " +
	"The round trip is 60 ms and the queue 1 s; for a satellite link, 30 ms and 120 ms."

func (catalog) Traces() harness.Suite {
	return harness.Suite{
		Name: "traces", Order: 46, Title: "Bulk over recorded links", About: aboutTraces,
		Columns: []harness.Column{goodputColumn(), charted(queueColumn())},
		Rows: traceRows(contend(ownAndTCP(), oneSmallFlow,
			harness.Target{Metric: workload.Goodput, Bound: 0.9, Times: []string{transport.CUBIC.Name()}},
			harness.Target{Metric: harness.QueueP95, Bound: 0.5, Times: []string{transport.BBR.Name()}})),
	}
}

func (catalog) Steered() harness.Suite {
	return harness.Suite{
		Name: "steered", Order: 48, Title: "An encoder that follows TargetRate, over recorded links",
		About: "It sends 30 pictures a second, reliably, each with a lifetime of 1 s. On time is within 200 ms. " + aboutTraces,
		Columns: []harness.Column{
			{Metric: workload.OnTime, Title: "On time", Unit: "%", Decimals: 1, Chart: true}, goodputColumn(), queueColumn(),
		},
		Rows: traceRows([]harness.Contender{{Name: "vrp", Workload: workload.Steered{}}}),
	}
}

func traceRows(contenders []harness.Contender) (rows []harness.Row) {
	add := func(name string, path tracedPath) {
		path.Path = lab.Path{Delay: 30 * ms, Queue: time.Second}
		if strings.Contains(name, "starlink") {
			path.Path = lab.Path{Delay: 15 * ms, Queue: 120 * ms}
		}
		rows = append(rows, harness.Row{Name: name, Title: name, Network: path, Time: traceTime, Contenders: contenders})
	}
	folder := os.Getenv(tracesVariable)
	if folder == "" {
		add("made-up", tracedPath{})
		return rows
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		add(filepath.Base(folder), tracedPath{file: folder}) // running it reports the error
	}
	for _, entry := range entries {
		if !entry.IsDir() && filepath.Ext(entry.Name()) != ".md" {
			add(entry.Name(), tracedPath{file: filepath.Join(folder, entry.Name())})
		}
	}
	return rows
}

// A tracedPath reads its trace only when it is opened, so that the workers need not.
type tracedPath struct {
	lab.Path
	file string // empty for a made-up link
}

func (p tracedPath) Open(options lab.Options) (_ lab.Lab, err error) {
	p.Trace, err = loadTrace(p.file, options.Seed)
	if err != nil {
		return nil, err
	}
	return p.Path.Open(options)
}

// traceFile is empty if there is no folder of traces.
func traceFile(name string) string {
	if folder := os.Getenv(tracesVariable); folder != "" {
		return filepath.Join(folder, name)
	}
	return ""
}

// loadTrace makes one up if there is no name.
func loadTrace(name string, seed uint64) (netsim.Trace, error) {
	if name == "" {
		return netsim.CellularTrace(6e6, traceTime, seed), nil
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	trace, err := netsim.ReadTrace(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return trace, nil
}
