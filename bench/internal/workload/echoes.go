package workload

import (
	"context"
	"sync/atomic"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

// The metrics of Echoes, Messages and Updates, beside SenderCPU and ReceiverCPU.
const (
	// Rate counts calls or messages a second.
	Rate = "per_second"
	// Cost is the processor time of both sides for each.
	Cost = "cpu_us_each"
)

func noWork() work { return work{} }

func deriveCost(m harness.Metrics, rate string) {
	if m[rate] > 0 {
		m[Cost] = (m[SenderCPU] + m[ReceiverCPU]) / 100 * 1e6 / m[rate]
	}
}

func (u usage) framesPerSecond() float64 { return float64(u.frames) / u.elapsed.Seconds() }

// Echoes has each of its callers make one call after another.
type Echoes struct {
	Service       transport.Echo
	Size, Callers int
}

// Receive implements harness.Workload.
func (e Echoes) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	address, err := e.Service.Serve(context.WithoutCancel(ctx), run.Host)
	if err != nil {
		return nil, err
	}
	spent := steadyUsage(ctx, run.Begin(address), run.Time, noWork)
	return harness.Metrics{ReceiverCPU: spent.percentOfCore()}, nil
}

// Send implements harness.Workload.
func (e Echoes) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	newCaller, err := e.Service.Connect(running, run.Host, run.Peers[0])
	if err != nil {
		return nil, err
	}
	var calls atomic.Int64
	start, request := run.Begin(), noise(e.Size)
	for range e.Callers {
		go func() {
			call, err := newCaller()
			for ; err == nil; calls.Add(1) {
				err = call(request)
			}
			fail(err)
		}()
	}
	spent := steadyUsage(running, start, run.Time, func() work { return work{frames: calls.Load()} })
	return harness.Metrics{Rate: spent.framesPerSecond(), SenderCPU: spent.percentOfCore()}, unlessStopped(ctx, context.Cause(running))
}

// Derive implements harness.Deriver.
func (Echoes) Derive(m harness.Metrics) { deriveCost(m, Rate) }

// Messages is a Flood that is counted in frames.
type Messages struct{ Flood }

// Derive implements harness.Deriver.
func (s Messages) Derive(m harness.Metrics) {
	m[Rate] = m[Goodput] * 1e6 / 8 / float64(s.FrameSize)
	deriveCost(m, Rate)
}
