package soak

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
)

const (
	visitorSize = 4000
	// One visitor in vanishEvery starts a large frame, and is never heard again after vanishAfter bytes.
	vanishEvery, vanishingSize, vanishAfter = 10, 256 << 10, 64 << 10
	// maxVisiting bounds the open sockets if the receiver stalls.
	maxVisiting = 500
)

// churn has real endpoints visit the target, each from an address of its own.
func (s Soak) churn(ctx context.Context, when schedule, target netip.AddrPort, copies *recording) (harness.Metrics, error) {
	outcomes := harness.Metrics{Served: 0, Vanished: 0, Unserved: 0}
	var mu sync.Mutex
	var visits sync.WaitGroup
	defer visits.Wait()
	data, visiting := make([]byte, vanishingSize), make(chan struct{}, maxVisiting)
	for number := 0; number < s.Visitors && when.await(ctx, number, s.Visitors); number++ {
		visiting <- struct{}{}
		conn, err := listenAs(1, number)
		if err != nil {
			return outcomes, err
		}
		visits.Go(func() {
			defer func() { <-visiting }()
			line, size := &tap{PacketConn: conn, copies: copies}, visitorSize
			if number%vanishEvery == vanishEvery-1 {
				line.limit, size = vanishAfter, vanishingSize
			}
			err := s.visit(ctx, line, target, data[:size])
			mu.Lock()
			defer mu.Unlock()
			switch {
			case line.isCut():
				outcomes[Vanished]++
			case err == nil:
				outcomes[Served]++
			default:
				outcomes[Unserved]++
				if outcomes[Unserved] == 1 {
					fmt.Fprintf(os.Stderr, "  visitor %d is the first to go unserved: %v\n", number, err)
				}
			}
		})
	}
	return outcomes, nil
}

func (s Soak) visit(ctx context.Context, line *tap, target netip.AddrPort, data []byte) error {
	ctx, line.onCut = context.WithTimeout(ctx, patience)
	defer line.onCut()
	endpoint, err := vrp.NewEndpoint(line, &s.Config)
	if err != nil {
		return err
	}
	defer func() { _ = endpoint.Close() }()
	_, err = endpoint.Send(ctx, target, vrp.Frame{Data: data})
	return err
}

// A tap records what an endpoint sends. If it has a limit, it swallows all beyond that many bytes.
type tap struct {
	net.PacketConn
	copies *recording
	limit  int64
	onCut  func()
	sent   atomic.Int64
}

func (t *tap) isCut() bool { return t.limit > 0 && t.sent.Load() > t.limit }

func (t *tap) WriteTo(packet []byte, to net.Addr) (int, error) {
	t.sent.Add(int64(len(packet)))
	if t.isCut() {
		t.onCut()
		return len(packet), nil
	}
	// Recorded afterwards, so that a copy is a replay and never the first to arrive.
	defer t.copies.add(packet)
	return t.PacketConn.WriteTo(packet, to)
}
