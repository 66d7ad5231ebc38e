package bulk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const (
	tick      = 25 * time.Millisecond
	heartbeat = time.Second
	// absence is the silence after which a peer has probably gone, though vrp has not given up yet.
	absence = 3 * heartbeat
	// maxUnanswered heartbeats on each route end a transfer whose peer's endpoint is there, and nothing else.
	maxUnanswered = 30
	// downGrace lets us read the last words of a peer that has closed, and spaces out the retries.
	downGrace  = 200 * time.Millisecond
	maxRetries = 4
	// limitDecay halves a route's limit in about a second.
	limitDecay = 0.98
)

// watch keeps the link's time until it fails.
func (l *link) watch(parent context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-parent.Done():
			l.fail(parent.Err())
		case <-ticker.C:
			l.inspect(time.Now())
		}
	}
}

func (l *link) inspect(now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.routes) == 0 {
		return
	}
	for _, r := range l.routes {
		r.measure(now)
		r.heedGoodbye(l.identity)
	}
	if slices.ContainsFunc(l.routes, (*route).healthy) {
		// Waiting for vrp to give up on a route would hold up every later frame for as long.
		for _, r := range l.routes {
			if r.stalled && r.flight > 0 {
				r.recall()
				r.ctx, r.recall = context.WithCancel(l.ctx)
			}
		}
	}
	switch {
	case l.unanswered > maxUnanswered*len(l.routes):
		l.failLocked(interrupted(errors.New("the peer has stopped answering")), false)
	case l.idlestRoute() != nil:
		l.downSince = time.Time{}
	case l.downSince.IsZero():
		l.downSince = now
	case now.Sub(l.downSince) >= downGrace:
		l.retryOrFail(now)
	}
	l.sendCredit()
	l.dispatch()
}

func (r *route) measure(now time.Time) {
	stats, _ := r.endpoint.PeerStats(r.peer)
	r.rate, r.minRTT = stats.PacingRate/8, stats.MinRTT
	// Five round trips cover a frame's repairs, and the rest covers a late turn on the processor.
	flight := r.rate * (5*stats.RTT + 2*tick).Seconds()
	// It falls slowly: to follow each dip of the rate would be to read and hash in bursts afterwards.
	r.limit = int(max(leastFlight, min(flight, fullWindow*frameSize), limitDecay*float64(r.limit)))
	switch {
	case stats.PacketsAcked > r.arrivals:
		r.movedAt, r.stalled = now, false
	case r.flight == 0 && r.credits == 0:
		r.movedAt = now
	case now.Sub(r.movedAt) > max(time.Second, 4*stats.RTT):
		r.stalled = true
	}
	r.arrivals = stats.PacketsAcked
}

// retryOrFail is called when every route has failed.
func (l *link) retryOrFail(now time.Time) {
	l.downSince = time.Time{}
	l.retries++
	first, starting := l.routes[0], l.heardAt.IsZero()
	for _, r := range l.routes {
		passing := errors.Is(r.err, vrp.ErrPeerRestarted) ||
			errors.Is(r.err, vrp.ErrNoChannel) && starting ||
			errors.Is(r.err, vrp.ErrPeerSilent) && now.Sub(l.heardAt) < absence
		if passing && l.retries <= maxRetries {
			r.err = nil
		}
	}
	if l.idlestRoute() == nil {
		l.failLocked(fmt.Errorf("%v: %w", first.peer, explain(first.err, starting)), true)
	}
}

// explain turns the error of a route into that of its transfer.
func explain(err error, starting bool) error {
	err = layer.Cause(err)
	switch nobody := errors.Is(err, vrp.ErrNoChannel); {
	case starting && nobody:
		return ErrNoServer
	case starting:
	case nobody:
		return interrupted(layer.Restate(vrp.ErrPeerClosed, "the peer has left it"))
	case errors.Is(err, vrp.ErrPeerSilent), errors.Is(err, vrp.ErrPeerClosed), errors.Is(err, vrp.ErrPeerRestarted),
		errors.Is(err, vrp.ErrDropped), errors.Is(err, vrp.ErrIdentity):
		return interrupted(err)
	}
	return err
}

// dropIfAbsent fails the link if its peer has probably gone, and reports whether it has failed.
func (l *link) dropIfAbsent(err error) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.heardAt) >= absence {
		l.failLocked(err, true)
	}
	return l.err != nil
}

func (l *link) heardSince(when time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.heardAt.After(when)
}

// stall returns how long the peer has been silent, if it has missed a heartbeat.
func (l *link) stall() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if silence := time.Since(l.heardAt); !l.heardAt.IsZero() && silence > 2*heartbeat+downGrace {
		return silence
	}
	return 0
}

// yield has this side's frames let other traffic pass.
func (l *link) yield() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.priority = vrp.PriorityLow
}
