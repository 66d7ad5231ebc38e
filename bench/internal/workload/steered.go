package workload

import (
	"cmp"
	"context"
	"encoding/binary"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

const (
	steeredDeadline, steeredLifetime = 200 * time.Millisecond, time.Second
	// steeredStart is the encoder's rate until the path has been measured.
	steeredStart = 500e3
)

// Steered is an encoder that sizes each picture by PeerStats.TargetRate. Its metrics are OnTime and Goodput.
type Steered struct{}

func (Steered) schedule() Frames { return Frames{PerSecond: 30} }

// Send implements harness.Workload.
func (s Steered) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoint, err := transport.VRP{}.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	schedule, start := s.schedule(), run.Begin()
	for number := 0; number < schedule.count(run.Time) && sleepUntil(ctx, start.Add(schedule.due(number))); number++ {
		stats, _ := endpoint.PeerStats(run.Peers[0])
		picture := make([]byte, max(int(cmp.Or(stats.TargetRate, steeredStart))/8/schedule.PerSecond, 4))
		binary.BigEndian.PutUint32(picture, uint32(number))
		if _, err := endpoint.Post(ctx, run.Peers[0], vrp.Frame{Data: picture, Lifetime: steeredLifetime}); err != nil {
			return nil, unlessStopped(ctx, err)
		}
	}
	<-ctx.Done()
	return nil, nil
}

// Receive implements harness.Workload.
func (s Steered) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	schedule := s.schedule()
	total := schedule.count(run.Time)
	arrivals := make(chan arrival, total)
	var bytes atomic.Int64
	address, err := transport.VRP{}.Listen(ctx, run.Host, transport.Sink{Deliver: func(data []byte, _ int) {
		bytes.Add(int64(len(data)))
		arrivals <- arrival{number: int(binary.BigEndian.Uint32(data)), at: time.Now()}
	}})
	if err != nil {
		return nil, err
	}
	start := run.Begin(address)
	if !sleepUntil(ctx, start.Add(run.Time+steeredLifetime)) {
		return nil, ctx.Err()
	}
	onTime := 0
	for len(arrivals) > 0 {
		if a := <-arrivals; a.at.Sub(start)-schedule.due(a.number) <= steeredDeadline {
			onTime++
		}
	}
	return harness.Metrics{OnTime: percent(onTime, total), Goodput: float64(8*bytes.Load()) / 1e6 / run.Time.Seconds()}, nil
}
