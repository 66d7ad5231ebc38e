package perf

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"

	"github.com/vrp/vrp"
)

// Run carries out a test with a listener, each flow on an endpoint of its own from open.
// It passes every flow's report on each interval to progress, and returns their summaries.
func Run(ctx context.Context, open func() (*vrp.Endpoint, error), listener netip.AddrPort, plan Plan, progress func([]Report)) ([]Report, error) {
	if err := plan.Validate(); err != nil {
		return nil, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var (
		flows     sync.WaitGroup
		proposal  = &offer{Version: version, Test: rand.Uint64(), Plan: plan}
		rows      = collator{waiting: make([][]Report, plan.Flows), emit: progress}
		summaries = make([]Report, plan.Flows)
	)
	for i := range plan.Flows {
		endpoint, err := open()
		if err != nil {
			fail(err)
			break
		}
		f := newFlow(endpoint, listener, plan)
		flows.Go(f.read)
		flows.Go(func() {
			defer endpoint.Close()
			summary, err := f.call(ctx, proposal, func(r Report) { rows.add(i, r) })
			if err != nil {
				fail(err)
				return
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
		// A zone has two spellings, so it is left out.
		if m.From.Port() == f.peer.Port() && m.From.Addr().WithZone("") == f.peer.Addr().WithZone("") {
			f.take(m)
		}
		m.Release()
	}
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
	emit    func([]Report)
}

func (c *collator) add(flow int, r Report) {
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
	c.emit(row)
}
