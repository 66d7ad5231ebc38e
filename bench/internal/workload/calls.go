package workload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/rsr"
)

// The metrics of Calls, which also gives the Goodput of its transfer.
const (
	CallP50 = "call_p50_ms"
	CallP99 = "call_p99_ms"
)

const (
	callInterval = 20 * time.Millisecond
	callSize     = 200
)

// Calls makes rsr calls by the clock, so that a slow one cannot hide the delay of those after it.
type Calls struct {
	// BesideBulk adds a transfer from the caller to the same peer.
	BesideBulk bool
}

// Receive implements harness.Workload.
func (c Calls) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoint, err := transport.VRP{}.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	echo := func(_ context.Context, d *rsr.Delivery) ([]byte, error) { return d.Body, nil }
	if _, err := rsr.NewServer(endpoint, map[string]rsr.Handler{"echo": {Func: echo}}, nil); err != nil {
		return nil, err
	}
	var received byteCounter
	files, err := bulk.NewServer(endpoint, &bulk.Config{Inbox: bulk.Destination{Writer: &received}, Once: true})
	if err != nil {
		return nil, err
	}
	defer files.Close()
	start := run.Begin(endpoint.Addr())
	sleepUntil(ctx, start.Add(Warmup))
	early := received.Load()
	sleepUntil(ctx, start.Add(run.Time))
	goodput := 8e-6 * float64(received.Load()-early) / (run.Time - Warmup).Seconds()
	<-ctx.Done()
	if !c.BesideBulk || run.Time <= Warmup {
		return nil, nil
	}
	return harness.Metrics{Goodput: goodput}, nil
}

// Send implements harness.Workload.
func (c Calls) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoint, err := transport.VRP{}.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	client, err := rsr.NewClient(endpoint)
	if err != nil {
		return nil, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	start := run.Begin()
	if c.BesideBulk {
		go func() {
			files := bulk.Client{Endpoint: endpoint, Peer: run.Peers[0]}
			_, err := files.Push(ctx, bulk.Source{Name: "load", Reader: rand.NewChaCha8([32]byte{})})
			fail(errors.Join(errors.New("the transfer ended early"), err))
		}()
	}
	delays := make([]time.Duration, max(run.Time/callInterval, 1))
	var calls sync.WaitGroup
	for i := range delays {
		if !sleepUntil(ctx, start.Add(time.Duration(i)*callInterval)) {
			break
		}
		calls.Go(func() {
			var err error
			delays[i], err = timeCall(ctx, client, run.Peers[0])
			if err != nil {
				fail(fmt.Errorf("call %d: %w", i, err))
			}
		})
	}
	calls.Wait()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	slices.Sort(delays)
	milliseconds := func(percentile int) float64 { return delays[len(delays)*percentile/100].Seconds() * 1e3 }
	return harness.Metrics{CallP50: milliseconds(50), CallP99: milliseconds(99)}, nil
}

func timeCall(ctx context.Context, client *rsr.Client, peer netip.AddrPort) (time.Duration, error) {
	request := rsr.Request{Handler: "echo", Body: noise(callSize)}
	began := time.Now()
	_, err := client.Call(ctx, peer, request)
	return time.Since(began), err
}

// A byteCounter is a writer that keeps only the count.
type byteCounter struct{ atomic.Int64 }

func (c *byteCounter) Write(b []byte) (int, error) {
	c.Add(int64(len(b)))
	return len(b), nil
}
