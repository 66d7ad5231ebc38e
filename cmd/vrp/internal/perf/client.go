package perf

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/layer"
)

// Run carries out a test with a listener, each flow on an endpoint of its own from open.
// It passes every flow's report on each interval to progress, with who answered, and returns their summaries.
func Run(ctx context.Context, open func() (*vrp.Endpoint, error), listener netip.AddrPort, plan Plan, progress func(roster.Peer, []Report)) ([]Report, error) {
	if err := plan.Validate(); err != nil {
		return nil, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var (
		flows     sync.WaitGroup
		proposal  = &offer{Test: rand.Uint64(), Plan: plan}
		rows      = collator{waiting: make([][]Report, plan.Flows), emit: progress}
		summaries = make([]Report, plan.Flows)
	)
	for i := range plan.Flows {
		endpoint, err := open()
		if err != nil {
			fail(err)
			break
		}
		f := newFlow(endpoint, roster.Peer{Addr: listener}, plan)
		flows.Go(f.read)
		flows.Go(func() {
			defer layer.CloseNow(endpoint)
			summary, err := f.call(ctx, proposal, func(r Report) { rows.add(f.peer(), i, r) })
			if err != nil {
				fail(err)
				return
			}
			if paths := endpoint.Paths(listener); len(paths) > 1 {
				summary.Paths = paths
			}
			summaries[i] = summary
			// Only receipts are left to hand over, and the result does not depend on them.
			_ = endpoint.Shutdown(ctx)
		})
	}
	flows.Wait()
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	return summaries, nil
}

// read feeds a flow that has its endpoint to itself, until that closes.
func (f *flow) read() {
	for {
		m, err := f.endpoint.Receive(context.Background())
		if err != nil {
			return
		}
		if f.hears(m) {
			f.take(m)
		}
		m.Release()
	}
}

// hears reports whether a message is from the listener, which is the first to answer from its address.
func (f *flow) hears(m *vrp.Message) bool {
	// A zone has two spellings, so it is left out.
	if to := f.other.Load(); to.session == 0 && m.From.Port() == to.Addr.Port() && m.From.Addr().WithZone("") == to.Addr.Addr().WithZone("") {
		f.bind(m)
		f.watch() // until the endpoint closes
	}
	return m.Session == f.other.Load().session
}

func (f *flow) call(ctx context.Context, proposal *offer, progress func(Report)) (Report, error) {
	answer, err := f.exchange(ctx, control{Offer: proposal})
	if err != nil {
		return Report{}, err
	}
	if answer.Refusal != "" {
		return Report{}, fmt.Errorf("the listener refused: %q", answer.Refusal)
	}
	return f.run(ctx, !f.plan.Reverse, progress)
}

// A collator holds reports until every flow has one for the interval.
type collator struct {
	mu      sync.Mutex
	waiting [][]Report
	emit    func(roster.Peer, []Report)
}

func (c *collator) add(peer roster.Peer, flow int, r Report) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting[flow] = append(c.waiting[flow], r)
	row := make([]Report, len(c.waiting))
	for i, reports := range c.waiting {
		if len(reports) == 0 {
			return
		}
		row[i] = reports[0]
	}
	for i := range c.waiting {
		c.waiting[i] = c.waiting[i][1:]
	}
	c.emit(peer, row)
}
