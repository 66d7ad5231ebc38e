package harness

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/vrp/vrp/bench/internal/lab"
)

const (
	// slack is how much longer than its Time a run may take: handshakes under heavy loss are slow.
	slack = 90 * time.Second
	// notice lets both sides hear of the start before it comes.
	notice = 20 * time.Millisecond
)

// ErrNoLab means that a trial could not start, through no fault of its contender.
var ErrNoLab = errors.New("cannot set up the network")

// A Trial is one run of one contender.
type Trial struct {
	Row       string
	Contender Contender
	Network   lab.Network
	Time      time.Duration
	Seed      uint64
	// Linklab is as in [lab.Options].
	Linklab string
}

// Measure runs the trial on a new lab. The two sides are this program again: see [Work].
func (t Trial) Measure(ctx context.Context) (Metrics, error) {
	limit := t.Time + slack
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("not done after %v", limit))
	defer cancel()
	hosts, err := t.Network.Open(lab.Options{Seed: t.Seed, Linklab: t.Linklab, Limit: limit + slack})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoLab, err)
	}
	metrics, err := t.conduct(ctx, hosts)
	traffic, closeErr := hosts.Close()
	if err != nil && ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err := errors.Join(err, closeErr); err != nil {
		return nil, err
	}
	if traffic != nil {
		metrics.addTraffic(traffic)
	}
	if deriver, ok := t.Contender.Workload.(Deriver); ok {
		deriver.Derive(metrics)
	}
	return metrics, nil
}

// conduct starts the receiver, then the sender, gives both the time to begin, and waits for them.
func (t Trial) conduct(ctx context.Context, hosts lab.Lab) (Metrics, error) {
	var workers []*process
	task := job{Row: t.Row, Contender: t.Contender.Name, Run: Run{Time: t.Time, Seed: t.Seed}}
	for _, side := range []lab.Side{lab.B, lab.A} {
		task.Side, task.Run.Host = side, hosts.Addr(side)
		worker, err := spawn(ctx, hosts, task, t.Contender.Env)
		if err != nil {
			return nil, err
		}
		defer worker.end()
		ready, err := worker.hear()
		if err != nil {
			return nil, err
		}
		workers, task.Run.Peers = append(workers, worker), ready.Listening
	}
	start := order{Start: machineClock() + notice}
	for _, worker := range workers {
		worker.tell(start)
	}
	return collect(workers)
}

// collect merges the workers' metrics. As one finishes, it stops the other.
func collect(workers []*process) (Metrics, error) {
	type outcome struct {
		metrics Metrics
		err     error
	}
	outcomes := make(chan outcome, len(workers))
	for i, worker := range workers {
		go func() {
			last, err := worker.hear()
			outcomes <- outcome{last.Metrics, err}
			workers[1-i].tell(order{Stop: true})
		}()
	}
	merged := Metrics{}
	for range workers {
		o := <-outcomes
		if o.err != nil {
			return nil, o.err
		}
		maps.Copy(merged, o.metrics)
	}
	return merged, nil
}

func (m Metrics) addTraffic(t *lab.Traffic) {
	m[QueueP50], m[QueueP95] = t.Forward.QueueP50, t.Forward.QueueP95
	m[Overflow] = 100 * float64(t.Forward.Overflowed) / float64(max(t.Forward.Packets, 1))
	m[ForwardBytes], m[BackBytes] = float64(t.Forward.Bytes), float64(t.Back.Bytes)
}
