package workload

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/internal/units"
)

// The metrics of Frames. Shares are of the frames that were due, sent or not.
const (
	Delivered = "delivered_percent"
	OnTime    = "on_time_percent"
	// WholeOnTime leaves out the frames with holes.
	WholeOnTime = "whole_on_time_percent"
	// Delays run from when a frame was due. A quantile that falls among the undelivered is left out.
	DelayP50 = "delay_p50_ms"
	DelayP99 = "delay_p99_ms"
	// Costs are IP bytes for each byte of the frames delivered, over the whole run.
	ForwardCost = "forward_cost"
	TotalCost   = "total_cost"

	frameBytes = "frame_bytes"
)

// stragglerWait is how long after the last frame was due the receiver gives up.
const stragglerWait = 3 * time.Second

// Frames sends frames on a fixed schedule, as an encoder does. The first four bytes of each hold
// its number, so a tolerance must make them critical.
type Frames struct {
	Transport       transport.Transport
	Size, PerSecond int
	// Deadline is the longest delay that is on time.
	Deadline time.Duration
	// Skip leaves the frames that are due in this much of the run out of the shares and delays.
	Skip time.Duration
}

type arrival struct {
	number, lost int
	at           time.Time
}

func (f Frames) due(number int) time.Duration {
	return time.Duration(number) * time.Second / time.Duration(f.PerSecond)
}

func (f Frames) count(span time.Duration) int {
	return int(span * time.Duration(f.PerSecond) / time.Second)
}

// Send implements harness.Workload.
func (f Frames) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	send, err := f.Transport.Dial(ctx, run.Host, run.Peers[0])
	if err != nil {
		return nil, err
	}
	picture := noise(f.Size)
	start := run.Begin()
	for number := range f.count(run.Time) {
		data := slices.Clone(picture)
		binary.BigEndian.PutUint32(data, uint32(number))
		if !sleepUntil(ctx, start.Add(f.due(number))) {
			break
		}
		if err := send(data); err != nil {
			return nil, unlessStopped(ctx, err)
		}
	}
	<-ctx.Done()
	return nil, nil
}

// Receive implements harness.Workload.
func (f Frames) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	total := f.count(run.Time)
	arrivals := make(chan arrival, total)
	address, err := f.Transport.Listen(ctx, run.Host, transport.Sink{FrameSize: f.Size, Deliver: func(data []byte, lost int) {
		arrivals <- arrival{int(binary.BigEndian.Uint32(data)), lost, time.Now()}
	}})
	if err != nil {
		return nil, err
	}
	start := run.Begin(address)
	giveUp := time.After(time.Until(start.Add(run.Time + stragglerWait)))
	got := map[int]arrival{}
	for len(got) < total {
		select {
		case a := <-arrivals:
			if _, again := got[a.number]; again || a.number >= total {
				return nil, fmt.Errorf("frame %d came twice, or was never sent", a.number)
			}
			got[a.number] = a
		case <-giveUp:
			return f.metrics(got, start, total), nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return f.metrics(got, start, total), nil
}

func (f Frames) metrics(got map[int]arrival, start time.Time, total int) harness.Metrics {
	var delays []time.Duration
	var onTime, wholeOnTime, lost int
	first := f.count(f.Skip)
	for number, a := range got {
		if number < first {
			continue
		}
		delay := a.at.Sub(start) - f.due(number)
		delays, lost = append(delays, delay), lost+a.lost
		if delay <= f.Deadline {
			onTime++
			if a.lost == 0 {
				wholeOnTime++
			}
		}
	}
	judged := total - first
	m := harness.Metrics{
		Delivered: percent(len(delays), judged), OnTime: percent(onTime, judged), WholeOnTime: percent(wholeOnTime, judged),
		ResidualLoss: percent(lost, len(delays)*f.Size), frameBytes: float64(len(got) * f.Size),
	}
	slices.Sort(delays)
	for metric, quantile := range map[string]float64{DelayP50: 0.50, DelayP99: 0.99} {
		if rank := int(math.Ceil(quantile * float64(judged))); rank >= 1 && rank <= len(delays) {
			m[metric] = units.Milliseconds(delays[rank-1])
		}
	}
	return m
}

// Derive implements harness.Deriver.
func (Frames) Derive(m harness.Metrics) {
	if forward, ok := m[harness.ForwardBytes]; ok && m[frameBytes] > 0 {
		m[ForwardCost] = forward / m[frameBytes]
		m[TotalCost] = (forward + m[harness.BackBytes]) / m[frameBytes]
	}
}
