package workload

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

// Updates is a game: at each tick the server sends to every client, and each client to the server.
// The clients have a socket each, and their ticks are spread evenly.
type Updates struct {
	Mailer               transport.Mailer
	Clients, Hertz, Size int
}

func (u Updates) tick() time.Duration { return time.Second / time.Duration(u.Hertz) }

// Receive implements harness.Workload, as the server.
func (u Updates) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	var (
		mu      sync.Mutex
		clients []netip.AddrPort
		known   = map[netip.AddrPort]bool{}
		heard   atomic.Int64
	)
	server, err := u.Mailer.Mailbox(context.WithoutCancel(ctx), run.Host, func(from netip.AddrPort) {
		heard.Add(1)
		if !known[from] {
			mu.Lock()
			defer mu.Unlock()
			known[from], clients = true, append(clients, from)
		}
	})
	if err != nil {
		return nil, err
	}
	start, update := run.Begin(server.Addr), noise(u.Size)
	go func() {
		for next := start; sleepUntil(ctx, next); next = next.Add(u.tick()) {
			mu.Lock()
			all := clients
			mu.Unlock()
			_ = server.Send(all, update) // the clients' count shows a failure
		}
	}()
	spent := secondHalf(ctx, start, run.Time, &heard)
	return harness.Metrics{ReceiverCPU: spent.percentOfCore(), Rate: spent.framesPerSecond()}, u.checkRate(spent)
}

// Send implements harness.Workload, as the clients.
func (u Updates) Send(ctx context.Context, run *harness.Run) (_ harness.Metrics, err error) {
	var heard atomic.Int64
	clients := make([]transport.Mailbox, u.Clients)
	for i := range clients {
		clients[i], err = u.Mailer.Mailbox(context.WithoutCancel(ctx), run.Host, func(netip.AddrPort) { heard.Add(1) })
		if err != nil {
			return nil, err
		}
	}
	start, update := run.Begin(), noise(u.Size)
	go func() {
		for i := 0; ctx.Err() == nil; i++ {
			time.Sleep(time.Until(start.Add(time.Duration(i) * u.tick() / time.Duration(u.Clients))))
			_ = clients[i%u.Clients].Send(run.Peers, update) // as above
		}
	}()
	spent := secondHalf(ctx, start, run.Time, &heard)
	return harness.Metrics{SenderCPU: spent.percentOfCore()}, u.checkRate(spent)
}

// secondHalf leaves the clients time to catch up with their ticks after a thousand handshakes.
func secondHalf(ctx context.Context, start time.Time, length time.Duration, heard *atomic.Int64) usage {
	return steadyUsage(ctx, start.Add(length/2-shortWarmup), length/2+shortWarmup, func() work { return work{frames: heard.Load()} })
}

// checkRate fails a run in which a side did less work than is stated, or more.
func (u Updates) checkRate(spent usage) error {
	if want := float64(u.Clients * u.Hertz); math.Abs(spent.framesPerSecond()/want-1) > 0.03 {
		return fmt.Errorf("%.0f updates a second came, of %.0f", spent.framesPerSecond(), want)
	}
	return nil
}
