package workload

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

// The metrics of RoundTrips, counted at the caller after the shortWarmup.
const (
	TripRate = "round_trips_per_second"
	TripP50  = "round_trip_p50_us"
	TripP99  = "round_trip_p99_us"
)

// replyPatience is how long after the end of a run a missing reply fails it.
const replyPatience = 2 * time.Second

// RoundTrips keeps InFlight requests unanswered, from one goroutine. Replies are as large as
// requests, and are taken to come in order.
type RoundTrips struct {
	Exchanger      transport.Exchanger
	Size, InFlight int
}

// Receive implements harness.Workload.
func (r RoundTrips) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	address, err := r.Exchanger.Answer(ctx, run.Host, noise(r.Size))
	if err != nil {
		return nil, err
	}
	spent := steadyUsage(ctx, run.Begin(address), run.Time, noWork)
	<-ctx.Done()
	return harness.Metrics{ReceiverCPU: spent.percentOfCore()}, nil
}

// Send implements harness.Workload.
func (r RoundTrips) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	line, err := r.Exchanger.Call(ctx, run.Host, run.Peers[0], noise(r.Size))
	if err != nil {
		return nil, fmt.Errorf("call %s: %w", r.Exchanger.Name(), err)
	}
	start := run.Begin()
	defer time.AfterFunc(run.Time+replyPatience, func() { giveUp(errors.New("a reply never came")) }).Stop()
	spent := make(chan usage, 1)
	go func() { spent <- steadyUsage(ctx, start, run.Time, noWork) }()
	trips, err := r.converse(line, start, run.Time)
	if err != nil {
		return nil, errors.Join(context.Cause(ctx), err)
	}
	if len(trips) == 0 {
		return nil, errors.New("no reply came after the warm-up")
	}
	slices.Sort(trips)
	microseconds := func(percentile int) float64 { return trips[len(trips)*percentile/100].Seconds() * 1e6 }
	return harness.Metrics{
		TripRate: float64(len(trips)) / (run.Time - shortWarmup).Seconds(), TripP50: microseconds(50), TripP99: microseconds(99),
		SenderCPU: (<-spent).percentOfCore(),
	}, nil
}

// Derive implements harness.Deriver.
func (RoundTrips) Derive(m harness.Metrics) { deriveCost(m, TripRate) }

// converse returns the round trips that ended between the shortWarmup and length. It waits for
// the last replies too, so that a loss cannot thin the requests in flight unnoticed.
func (r RoundTrips) converse(line transport.Line, start time.Time, length time.Duration) (trips []time.Duration, err error) {
	asked := make([]time.Duration, r.InFlight)
	for sent, heard, now := 0, 0, time.Since(start); now < length || heard < sent; heard++ {
		for ; now < length && sent-heard < r.InFlight; sent++ {
			asked[sent%r.InFlight] = now
			if err := line.Say(); err != nil {
				return nil, err
			}
		}
		if err := line.Hear(); err != nil {
			return nil, err
		}
		now = time.Since(start)
		if now >= shortWarmup && now < length {
			trips = append(trips, now-asked[heard%r.InFlight])
		}
	}
	return trips, nil
}
