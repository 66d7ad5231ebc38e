// Package soak is the workload that besets its own endpoint, on loopback, with passing peers and junk.
package soak

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/internal/units"
)

// The metrics of Soak.
const (
	// The honest sender's. DelayP99 is left out if it falls among the undelivered.
	Delivered = "delivered_percent"
	Failed    = "sends_failed"
	DelayP99  = "delay_p99_ms"
	// The receiver's. PeakMemory, PeakPeers and Rejected are from its Stats.
	PeakMemory = "peak_memory_mib"
	PeakHeap   = "peak_heap_mib"
	PeakRSS    = "peak_rss_mib"
	PeakPeers  = "peak_peers"
	Rejected   = "packets_rejected"
	// Each visitor gets a receipt, vanishes as planned, or fails to get that far.
	Served   = "visitors_served"
	Vanished = "visitors_vanished"
	Unserved = "visitors_unserved"
	JunkSent = "junk_sent"
)

const (
	honestSize     = 30_000
	honestInterval = 10 * time.Millisecond
	// patience is how long any sender waits for a receipt.
	patience = 5 * time.Second
)

// Soak spreads its visitors and junk evenly over the run, beside one honest sender.
type Soak struct {
	Config         vrp.Config
	Visitors, Junk int
}

// Receive implements harness.Workload.
func (s Soak) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoint, err := transport.VRP{Config: &s.Config}.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	start := run.Begin(endpoint.Addr())
	peaks := make(chan harness.Metrics, 1)
	go func() { peaks <- watch(ctx, endpoint) }()
	delays := map[uint32]time.Duration{}
	for {
		message, err := endpoint.Receive(context.WithoutCancel(ctx))
		if errors.Is(err, vrp.ErrClosed) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(message.Data) == honestSize {
			number := binary.BigEndian.Uint32(message.Data)
			if _, again := delays[number]; again {
				return nil, fmt.Errorf("honest frame %d came twice", number)
			}
			delays[number] = time.Since(start) - time.Duration(number)*honestInterval
		}
		message.Release()
	}
	m, due := <-peaks, float64(run.Time/honestInterval)
	m[Delivered] = 100 * float64(len(delays)) / due
	if rank := int(math.Ceil(0.99 * due)); rank >= 1 && rank <= len(delays) {
		m[DelayP99] = units.Milliseconds(slices.Sorted(maps.Values(delays))[rank-1])
	}
	return m, nil
}

// Send implements harness.Workload.
func (s Soak) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	target := run.Peers[0]
	if !target.Addr().IsLoopback() {
		return nil, fmt.Errorf("the soak runs only on loopback, not against %v", target)
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(run.Host, 0)))
	if err != nil {
		return nil, err
	}
	var copies recording
	honest, err := vrp.NewEndpoint(&tap{PacketConn: conn, copies: &copies}, &s.Config)
	if err != nil {
		return nil, err
	}
	defer func() { _ = honest.Close() }()

	when := schedule{run.Begin(), run.Time}
	var m harness.Metrics
	var junkSent, failed int
	var churnErr, junkErr error
	var parts sync.WaitGroup
	parts.Go(func() { m, churnErr = s.churn(ctx, when, target, &copies) })
	parts.Go(func() { junkSent, junkErr = s.flood(ctx, when, target, newForger(run.Seed, &copies)) })
	parts.Go(func() { failed = sendHonestly(ctx, when, honest, target) })
	parts.Wait()
	m[JunkSent], m[Failed] = float64(junkSent), float64(failed)
	return m, errors.Join(churnErr, junkErr)
}

func sendHonestly(ctx context.Context, when schedule, endpoint *vrp.Endpoint, target netip.AddrPort) int {
	var failed atomic.Int64
	var sends sync.WaitGroup
	for number := range uint32(when.length / honestInterval) {
		time.Sleep(time.Until(when.start.Add(time.Duration(number) * honestInterval)))
		sends.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			data := make([]byte, honestSize)
			binary.BigEndian.PutUint32(data, number)
			if _, err := endpoint.Send(ctx, target, vrp.Frame{Data: data}); err != nil && failed.Add(1) == 1 {
				fmt.Fprintf(os.Stderr, "  honest frame %d is the first to fail: %v\n", number, err)
			}
		})
	}
	sends.Wait()
	return int(failed.Load())
}

type schedule struct {
	start  time.Time
	length time.Duration
}

// await sleeps until the turn of one of count events, and reports whether there is still time for it.
func (s schedule) await(ctx context.Context, turn, count int) bool {
	// The last twentieth of the run is for catching up.
	time.Sleep(time.Until(s.start.Add(s.length * 19 / 20 * time.Duration(turn) / time.Duration(count))))
	return ctx.Err() == nil && time.Since(s.start) < s.length
}

// listenAs opens a socket on one of 65,536 addresses in 127.block.0.0/16, all of which Linux loops back.
func listenAs(block byte, number int) (*net.UDPConn, error) {
	return net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, block, byte(number>>8), byte(number))})
}
