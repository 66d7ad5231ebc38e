package workload

import (
	"context"
	"errors"
	"net/netip"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
)

// A Costs names the metrics of one side of a Load. Each covers the whole process, after the
// shortWarmup, and counts only the packets that go from the sender to the receiver.
type Costs string

// The two sides.
const (
	SenderCosts   Costs = "sender"
	ReceiverCosts Costs = "receiver"
)

// CPUPerPacket is user and system time.
func (c Costs) CPUPerPacket() string { return string(c) + "_cpu_ns_per_packet" }

// AllocationsPerFrame counts heap objects.
func (c Costs) AllocationsPerFrame() string { return string(c) + "_allocations_per_frame" }

// AllocationsPerPacket counts the same objects, those of the frames included.
func (c Costs) AllocationsPerPacket() string { return string(c) + "_allocations_per_packet" }

func (c Costs) metrics(spent usage) (harness.Metrics, error) {
	if spent.frames == 0 || spent.packets == 0 {
		return nil, errors.New("no frame was delivered after the warm-up")
	}
	m := harness.Metrics{
		c.CPUPerPacket():         float64(spent.cpu) / float64(spent.packets),
		c.AllocationsPerFrame():  float64(spent.allocations) / float64(spent.frames),
		c.AllocationsPerPacket(): float64(spent.allocations) / float64(spent.packets),
	}
	if c == ReceiverCosts {
		m[Goodput] = spent.mbit()
	}
	return m, nil
}

// Load keeps InFlight frames pending, dealt in turn among the endpoints of each side, and measures
// what they cost. Every frame has the same buffer, and every message is released.
type Load struct {
	Transport           transport.VRP
	Senders, Receivers  int
	InFlight, FrameSize int
	// SenderWorkers, if set, overrides the Config of Transport on that side.
	SenderWorkers int
}

func (l Load) open(ctx context.Context, host netip.Addr, count int) (endpoints []*vrp.Endpoint, err error) {
	endpoints = make([]*vrp.Endpoint, count)
	for i := range endpoints {
		endpoints[i], err = l.Transport.Open(ctx, host)
		if err != nil {
			return nil, err
		}
	}
	return endpoints, nil
}

// Receive implements harness.Workload.
func (l Load) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoints, err := l.open(ctx, run.Host, l.Receivers)
	if err != nil {
		return nil, err
	}
	var addresses []netip.AddrPort
	for _, endpoint := range endpoints {
		addresses = append(addresses, endpoint.Addr())
		go discard(ctx, endpoint)
	}
	return ReceiverCosts.metrics(steadyUsage(ctx, run.Begin(addresses...), run.Time, func() (done work) {
		for _, endpoint := range endpoints {
			stats := endpoint.Stats()
			done.bytes += stats.Received.Bytes - stats.Received.Lost
			done.frames += stats.Received.Frames
			done.packets += stats.PacketsIn
		}
		return done
	}))
}

func discard(ctx context.Context, endpoint *vrp.Endpoint) {
	for {
		message, err := endpoint.Receive(ctx)
		if err != nil {
			return
		}
		message.Release()
	}
}

// Send implements harness.Workload.
func (l Load) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	// Closing at the end of ctx would put the cost of closing into the last reading.
	open, closeAll := context.WithCancel(context.WithoutCancel(ctx))
	defer closeAll()
	if l.SenderWorkers > 0 {
		config := *l.Transport.Config
		config.Workers, l.Transport.Config = l.SenderWorkers, &config
	}
	endpoints, err := l.open(open, run.Host, l.Senders)
	if err != nil {
		return nil, err
	}
	frame, pending, posted := l.Transport.Frame, make([]*vrp.Pending, l.InFlight), 0
	frame.Data = noise(l.FrameSize)
	spent, err := repeat(ctx, run, func() (err error) {
		slot := &pending[posted%len(pending)]
		if *slot != nil {
			if _, err := (*slot).Wait(open); err != nil {
				return err
			}
		}
		*slot, err = endpoints[posted%len(endpoints)].Post(open, run.Peers[posted%len(run.Peers)], frame)
		posted++
		return err
	}, func() (done work) {
		for _, endpoint := range endpoints {
			stats := endpoint.Stats()
			done.frames += stats.Sent.Frames
			done.packets += stats.PacketsTracked
		}
		return done
	})
	if err != nil {
		return nil, err
	}
	return SenderCosts.metrics(spent)
}
