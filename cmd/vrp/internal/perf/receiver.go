package perf

import (
	"context"
	"errors"
	"time"
)

// pingGap keeps the first pings in separate packets, and out of one burst of loss.
const pingGap = 10 * time.Millisecond

func (f *flow) runReceiver(ctx context.Context, progress func(Report)) (Report, error) {
	if err := f.getReady(ctx); err != nil {
		return Report{}, err
	}
	for next := 0; next < f.plan.intervals(); {
		if err := f.sleepUntil(ctx, f.endOf(next)); err != nil {
			return Report{}, err
		}
		var news control
		for ; next < f.plan.intervals() && f.endOf(next) <= f.now(); next++ {
			news.Intervals = append(news.Intervals, f.meter.takeInterval(next))
		}
		if err := f.ping(ctx); err != nil {
			return Report{}, err
		}
		answer, err := f.exchange(ctx, news)
		if err != nil {
			return Report{}, err
		}
		for _, r := range answer.Intervals {
			progress(r)
		}
	}
	if !f.plan.Bulk() {
		if _, err := await(ctx, f, f.ended, f.plan.drainTime()+patience, "finish sending"); err != nil {
			return Report{}, err
		}
	}
	answer, err := f.exchange(ctx, control{Summary: new(f.meter.takeSummary())})
	if err != nil {
		return Report{}, err
	}
	if answer.Summary == nil {
		return Report{}, errors.New("the other end sent no summary")
	}
	return *answer.Summary, nil
}

// getReady reads the sender's clock while the path is still idle, and waits for the traffic to begin.
func (f *flow) getReady(ctx context.Context) error {
	if !f.plan.Bulk() {
		for range syncPings {
			if err := f.ping(ctx); err != nil {
				return err
			}
			if err := f.sleepUntil(ctx, f.now()+pingGap); err != nil {
				return err
			}
		}
		if _, err := await(ctx, f, f.meter.synced, patience, "tell its time"); err != nil {
			return err
		}
	}
	if err := f.say(ctx, control{}); err != nil {
		return err
	}
	_, err := await(ctx, f, f.meter.started, patience, "start sending")
	return err
}

func (f *flow) ping(ctx context.Context) error {
	if f.plan.Bulk() {
		return nil
	}
	return f.signal(ctx, header{kind: kindPing, first: int64(f.now())})
}

// endOf returns when an interval ends. The meter must have started.
func (f *flow) endOf(index int) time.Duration {
	_, to := f.plan.span(index)
	return f.meter.start + to
}

func (f *flow) exchange(ctx context.Context, c control) (control, error) {
	// An answer proves delivery, even if the peer closed before its receipt came through.
	if err := f.say(ctx, c); err != nil && len(f.controls) == 0 {
		return control{}, err
	}
	return await(ctx, f, f.controls, patience, "answer as vrp perf does")
}
