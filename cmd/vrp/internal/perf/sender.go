package perf

import (
	"context"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

func (f *flow) runSender(ctx context.Context, progress func(Report)) (Report, error) {
	ctx, fail := context.WithCancelCause(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer fail(nil)
	workers.Go(func() { f.answerPings(ctx) })
	if _, err := await(ctx, f, f.controls, 2*patience, "get ready"); err != nil {
		return Report{}, err
	}

	books := newBooks(f)
	traffic, stopTraffic := context.WithCancel(ctx)
	defer stopTraffic()
	workers.Go(func() {
		if err := f.sendTraffic(traffic); err != nil && traffic.Err() == nil {
			fail(err)
		}
	})
	for {
		news, err := await(ctx, f, f.controls, f.plan.drainTime()+patience, "report")
		if err != nil {
			return Report{}, err
		}
		if news.Summary != nil {
			stopTraffic()
			books.completeSummary(news.Summary)
			// The result stands whether or not the receiver stays to hear it.
			_ = f.say(ctx, news)
			return *news.Summary, nil
		}
		for i := range news.Intervals {
			books.completeInterval(&news.Intervals[i])
			progress(news.Intervals[i])
		}
		if err := f.say(ctx, news); err != nil {
			fail(err)
			return Report{}, context.Cause(ctx)
		}
	}
}

func (f *flow) answerPings(ctx context.Context) {
	for {
		select {
		case ping := <-f.pings:
			if f.signal(ctx, header{kindPong, ping.first, int64(f.now())}) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

// books adds to the receiver's reports what only the sender knows.
type books struct {
	flow        *flow
	first, last vrp.PeerStats

	// Sums over the intervals that are not omitted.
	intervals, arrived, lost int64
	rtt                      time.Duration
}

func newBooks(f *flow) *books {
	stats, _ := f.endpoint.PeerStats(f.peer().Addr)
	return &books{flow: f, first: stats, last: stats}
}

func (b *books) refresh() {
	if stats, known := b.flow.endpoint.PeerStats(b.flow.peer().Addr); known {
		b.last = stats
	}
}

func (b *books) completeInterval(r *Report) {
	before := b.last
	b.refresh()
	r.RTT = b.last.RTT
	r.PacketsAcked, r.PacketsLost = b.last.PacketsAcked-before.PacketsAcked, b.last.PacketsLost-before.PacketsLost
	if r.To > b.flow.plan.Omit {
		b.intervals++
		b.rtt += r.RTT
		b.arrived += r.PacketsAcked
		b.lost += r.PacketsLost
	}
}

func (b *books) completeSummary(r *Report) {
	b.refresh()
	r.RTT = b.rtt / time.Duration(max(b.intervals, 1))
	r.PacketsAcked, r.PacketsLost = b.arrived, b.lost
	headers := int64(netsim.IPBytes(0, b.flow.peer().Addr.Addr()))
	r.WireBytes = b.last.BytesOut - b.first.BytesOut + headers*(b.last.PacketsTracked-b.first.PacketsTracked)
	r.FeedbackBytes = b.last.BytesIn - b.first.BytesIn + headers*(b.last.PacketsIn-b.first.PacketsIn)
}
