// Package sensor measures a stream of large scans, of which only the newest matters.
package sensor

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/workload"
)

// A scan is its number, big-endian, and then points.
const (
	ScanSize   = 1_000_000
	HeaderSize = 4
	PointSize  = 12

	interval = 100 * time.Millisecond
	// stragglerWait is how long after the run a scan still counts.
	stragglerWait = time.Second
)

// A Publisher sends scans. What it opens is closed when the context ends.
type Publisher interface {
	// Publish returns the means to send the scan with a number to every peer, without waiting.
	Publish(ctx context.Context, host netip.Addr, peers []netip.AddrPort) (func(number int) error, error)
}

// A Subscriber receives scans until the context ends.
type Subscriber interface {
	// Subscribe takes a free port on host. It passes on each scan's number, and how many of its bytes are holes.
	Subscribe(ctx context.Context, host netip.Addr, deliver func(number, lost int)) (netip.AddrPort, error)
}

// A Stream is a harness.Workload that sends ten scans a second.
type Stream struct {
	Publisher  Publisher
	Subscriber Subscriber
	Receivers  int
	// Deadline is the longest delay that is on time.
	Deadline time.Duration
}

// Prepare implements harness.Preparer.
func (s Stream) Prepare(ctx context.Context, length time.Duration) error {
	for _, side := range []any{s.Publisher, s.Subscriber} {
		if preparer, ok := side.(harness.Preparer); ok {
			if err := preparer.Prepare(ctx, length); err != nil {
				return err
			}
		}
	}
	return nil
}

// Send implements harness.Workload.
func (s Stream) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	publish, err := s.Publisher.Publish(ctx, run.Host, run.Peers)
	if err != nil {
		return nil, err
	}
	start := run.Begin()
	for number := range int(run.Time / interval) {
		time.Sleep(time.Until(start.Add(due(number))))
		if err := publish(number); err != nil {
			return nil, err
		}
	}
	<-ctx.Done()
	return nil, nil
}

// Receive implements harness.Workload.
func (s Stream) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	var mu sync.Mutex
	logs := make([][]arrival, s.Receivers)
	var addresses []netip.AddrPort
	for i := range logs {
		address, err := s.Subscriber.Subscribe(ctx, run.Host, func(number, lost int) {
			mu.Lock()
			defer mu.Unlock()
			logs[i] = append(logs[i], arrival{number, lost, time.Now()})
		})
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, address)
	}
	start := run.Begin(addresses...)
	select {
	case <-time.After(time.Until(start.Add(run.Time + stragglerWait))):
	case <-ctx.Done():
		return nil, errors.New("the sender ended early")
	}
	mu.Lock()
	defer mu.Unlock()
	return span{start, workload.Warmup, run.Time}.worst(logs, s.Deadline), nil
}

func due(number int) time.Duration { return time.Duration(number) * interval }
