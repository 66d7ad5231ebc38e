package workload

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

// The metrics of Bulk, counted at the receiver after the Warmup.
const (
	// Goodput sums the flows, without their holes. Throughput includes the holes.
	Goodput    = "goodput_mbit"
	Throughput = "throughput_mbit"
	// ResidualLoss is the share of the delivered bytes that were holes. Frames has it too.
	ResidualLoss = "residual_loss_percent"
	// With several flows: the goodput of the first, the last and the slowest, and Jain's index.
	FirstFlow   = "first_flow_mbit"
	LastFlow    = "last_flow_mbit"
	SlowestFlow = "slowest_flow_mbit"
	Fairness    = "jain_index"
	// The share of the goodput that the flows of the first one's transport have, and the smaller of that and the rest.
	FirstShare   = "first_share_percent"
	SmallerShare = "smaller_share_percent"
)

// Bulk sends as fast as it can, on flows that each have their own sockets.
type Bulk struct {
	Flows []transport.Transport
	// FrameSize is how much is handed over at a time. vrp's bytes count when their frame is delivered.
	FrameSize int
	// Stagger is the time from one flow's start to the next. The warm-up begins with the last.
	Stagger time.Duration
}

// A tally counts the bytes that one flow delivered, and those of them that were holes.
type tally struct{ bytes, lost int64 }

type meter struct{ bytes, lost atomic.Int64 }

func (m *meter) add(data []byte, lost int) {
	m.bytes.Add(int64(len(data)))
	m.lost.Add(int64(lost))
}

// restart returns what each meter has counted, and sets it to zero.
func restart(meters []meter) []tally {
	tallies := make([]tally, len(meters))
	for i := range meters {
		tallies[i] = tally{meters[i].bytes.Swap(0), meters[i].lost.Swap(0)}
	}
	return tallies
}

// Receive implements harness.Workload.
func (b Bulk) Receive(ctx context.Context, run *harness.Run) (_ harness.Metrics, err error) {
	meters, addresses := make([]meter, len(b.Flows)), make([]netip.AddrPort, len(b.Flows))
	for i, flow := range b.Flows {
		addresses[i], err = flow.Listen(ctx, run.Host, transport.Sink{Deliver: meters[i].add})
		if err != nil {
			return nil, err
		}
	}
	start := run.Begin(addresses...)
	sleepUntil(ctx, start.Add(Warmup+time.Duration(len(b.Flows)-1)*b.Stagger))
	restart(meters)
	from := time.Now()
	if !sleepUntil(ctx, start.Add(run.Time)) {
		return nil, ctx.Err()
	}
	flows := restart(meters)
	metrics := bulkMetrics(flows, time.Since(from))
	var first, all int64
	for i, flow := range flows {
		all += flow.bytes
		if b.Flows[i].Name() == b.Flows[0].Name() {
			first += flow.bytes
		}
	}
	if slices.ContainsFunc(b.Flows, func(t transport.Transport) bool { return t.Name() != b.Flows[0].Name() }) {
		metrics[FirstShare], metrics[SmallerShare] = percent(first, all), percent(min(first, all-first), all)
	}
	return metrics, nil
}

// Send implements harness.Workload.
func (b Bulk) Send(ctx context.Context, run *harness.Run) (_ harness.Metrics, err error) {
	sends := make([]transport.Send, len(b.Flows))
	for i, flow := range b.Flows {
		sends[i], err = flow.Dial(ctx, run.Host, run.Peers[i])
		if err != nil {
			return nil, fmt.Errorf("dial %s: %w", flow.Name(), err)
		}
	}
	data, failures := noise(b.FrameSize), make(chan error, len(sends))
	start := run.Begin()
	for i, send := range sends {
		go func() {
			for sleepUntil(ctx, start.Add(time.Duration(i)*b.Stagger)); ; {
				if err := send(data); err != nil {
					failures <- fmt.Errorf("%s: %w", b.Flows[i].Name(), err)
					return
				}
			}
		}()
	}
	select {
	case err = <-failures:
	case <-ctx.Done():
	}
	return nil, unlessStopped(ctx, err)
}

func bulkMetrics(flows []tally, elapsed time.Duration) harness.Metrics {
	mbit := func(bytes int64) float64 { return float64(bytes) * 8 / 1e6 / elapsed.Seconds() }
	goodput := func(t tally) float64 { return mbit(t.bytes - t.lost) }
	var total tally
	slowest, squares := goodput(flows[0]), 0.0
	for _, flow := range flows {
		total = tally{total.bytes + flow.bytes, total.lost + flow.lost}
		slowest, squares = min(slowest, goodput(flow)), squares+goodput(flow)*goodput(flow)
	}
	m := harness.Metrics{Goodput: goodput(total), Throughput: mbit(total.bytes), ResidualLoss: percent(total.lost, total.bytes)}
	if len(flows) > 1 {
		m[FirstFlow], m[LastFlow], m[SlowestFlow] = goodput(flows[0]), goodput(flows[len(flows)-1]), slowest
		if squares > 0 {
			m[Fairness] = m[Goodput] * m[Goodput] / (float64(len(flows)) * squares)
		}
	}
	return m
}
