// Package harness says what a benchmark is, and runs one as two processes on the hosts of a lab.
package harness

import (
	"context"
	"time"

	"github.com/vrp/vrp/bench/internal/lab"
)

// Metrics are the figures of one run, by name.
type Metrics map[string]float64

// The metrics of the link, over the whole run. Queue and overflow are in the sender's direction.
const (
	QueueP50     = "queue_p50_ms"
	QueueP95     = "queue_p95_ms"
	Overflow     = "overflow_percent"
	ForwardBytes = "forward_ip_bytes"
	BackBytes    = "back_ip_bytes"
)

// A Suite is one table and one chart.
type Suite struct {
	// Name selects the suite on the command line, and names its chart.
	Name string
	// Order places it among the others.
	Order        int
	Title, About string
	// Columns are the metrics shown. The first is the one compared with the best peer.
	Columns []Column
	Rows    []Row
}

// A Column shows one metric.
type Column struct {
	Metric, Title, Unit string
	Decimals            int
	LowerIsBetter       bool
	// Strict takes the worst of several runs rather than their median.
	Strict bool
	// Chart gives the metric a panel for each row in the suite's chart.
	Chart bool
}

// A Row is one network, and all who are measured on it.
type Row struct {
	// Name is unique in the suite, and Title is for readers.
	Name, Title string
	Network     lab.Network
	// Time is the length of a run.
	Time       time.Duration
	Contenders []Contender
}

// ID names a row of the suite on the command line and in the results.
func (s Suite) ID(row Row) string { return s.Name + "/" + row.Name }

// A Contender is one line of a table.
type Contender struct {
	Name string
	// Peer marks another project's transport.
	Peer     bool
	Workload Workload
	Targets  []Target
	// Env is added to the environment of both of its processes.
	Env []string
}

// A Target bounds a metric: from below, or from above if its column says that lower is better.
type Target struct {
	Metric string
	Bound  float64
	// Times makes Bound a multiple of the best figure among the contenders with these names.
	Times []string
}

// A Workload is the two sides of a run. Each is called in a process of its own, and must call
// [Run.Begin] once. When one returns, the context of the other ends, and it must return too.
// The metrics of both are merged with those of the link.
type Workload interface {
	Receive(context.Context, *Run) (Metrics, error)
	Send(context.Context, *Run) (Metrics, error)
}

// A Deriver is a Workload with metrics that depend on both sides, or on the link.
type Deriver interface {
	// Derive adds them to the merged metrics.
	Derive(Metrics)
}
