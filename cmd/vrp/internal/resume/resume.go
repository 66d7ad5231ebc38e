// Package resume repeats a transfer that an outage cut short, and shows the user all its tries as one.
package resume

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
)

const (
	breather = time.Second
	// tick is as often as a transfer reports.
	tick = 200 * time.Millisecond
)

// ErrAgain is what a try returns that has found another way or made room, to be repeated at once whatever the policy.
var ErrAgain = errors.New("the transfer is to go another way")

// A Policy says how long to try, and whom to tell.
type Policy struct {
	// For is how long to go on after a failure, unless a try gets further than those before it.
	For      time.Duration
	Observer bulk.Observer
	Notice   func(text string)
}

// A Try is one transfer. It must have reached the peer by the end of patience.
type Try func(ctx, patience context.Context, observer bulk.Observer) (bulk.Progress, error)

// Run calls the Observer's End once.
func Run(ctx context.Context, policy Policy, try Try) error {
	v := &view{Policy: policy, started: time.Now(), shown: bulk.Progress{TotalFiles: -1, TotalBytes: -1}}
	err := v.repeat(ctx, try)
	if policy.Observer.End != nil {
		policy.Observer.End(v.shown, err)
	}
	return err
}

func isPassing(err error) bool {
	for _, passing := range []error{bulk.ErrInterrupted, bulk.ErrBusy, bulk.ErrNoServer, vrp.ErrPeerSilent, context.DeadlineExceeded} {
		if errors.Is(err, passing) {
			return true
		}
	}
	return false
}

// A view sums up the tries.
type view struct {
	Policy
	started time.Time

	mu    sync.Mutex // held for each call of the Observer
	shown bulk.Progress
	// sent and deleted count what the tries that are over have done.
	sent, deleted int64
	silentSince   time.Time // zero unless it is between two tries that moved
}

func (v *view) repeat(ctx context.Context, try Try) error {
	var ticking sync.WaitGroup
	defer ticking.Wait()
	running, stop := context.WithCancel(ctx)
	defer stop()
	ticking.Go(func() { v.showStalls(running) })
	var furthest int64
	var cause error
	var deadline time.Time
	for {
		p, err := v.tryUntil(ctx, deadline, try)
		switch advanced := p.Bytes+p.Files > furthest; {
		case errors.Is(err, ErrAgain) && ctx.Err() == nil:
			continue
		case err == nil || ctx.Err() != nil || v.For == 0 || !isPassing(err):
			return err
		case advanced || cause == nil:
			furthest, cause, deadline = max(furthest, p.Bytes+p.Files), err, time.Now().Add(v.For)
			v.tell(func() {
				v.Notice(fmt.Sprintf("Trying again for up to %v: %s", v.For, strings.TrimPrefix(err.Error(), "bulk: ")))
			})
		}
		pause := min(breather, v.For/2)
		if time.Until(deadline) < pause {
			return fmt.Errorf("%w; gave up after trying again for %v", cause, v.For)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// tryUntil takes a zero deadline for none.
func (v *view) tryUntil(ctx context.Context, deadline time.Time, try Try) (bulk.Progress, error) {
	patience := ctx
	if !deadline.IsZero() {
		var cancel context.CancelFunc
		patience, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	p, err := try(ctx, patience, bulk.Observer{Progress: v.progress, File: v.file})
	v.endTry(p, err)
	return p, err
}

func (v *view) tell(call func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	call()
}

func (v *view) file(r bulk.Result) {
	if v.Observer.File != nil {
		v.tell(func() { v.Observer.File(r) })
	}
}

func (v *view) progress(p bulk.Progress) {
	v.tell(func() {
		if v.silentSince.IsZero() || p.Bytes+p.Files > 0 {
			v.silentSince = time.Time{}
			v.take(p)
			v.show()
		}
	})
}

// take counts what earlier tries sent as sent, where this one finds it there already.
func (v *view) take(p bulk.Progress) {
	if v.shown.Peer.IsValid() {
		p.Peer = v.shown.Peer
	}
	p.Reused, p.Deleted, p.Elapsed = max(0, p.Reused-v.sent), p.Deleted+v.deleted, time.Since(v.started)
	v.shown = p
}

func (v *view) show() {
	if v.Observer.Progress != nil {
		v.Observer.Progress(v.shown)
	}
}

func (v *view) endTry(p bulk.Progress, err error) {
	v.tell(func() {
		if err == nil || p.Bytes+p.Files+p.Failed+p.Deleted > 0 || v.silentSince.IsZero() && p.Peer.IsValid() {
			v.take(p)
			v.sent, v.deleted = v.sent+p.Bytes-p.Reused, v.shown.Deleted
			v.silentSince = time.Time{}
		}
		v.shown.Elapsed = time.Since(v.started)
		if err != nil && v.silentSince.IsZero() {
			v.silentSince = time.Now().Add(-p.Stalled)
		}
	})
}

// showStalls keeps the progress going while no transfer does.
func (v *view) showStalls(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		v.tell(func() {
			if !v.silentSince.IsZero() {
				v.shown.Stalled, v.shown.Elapsed = time.Since(v.silentSince), time.Since(v.started)
				v.show()
			}
		})
	}
}

// MaxDeleteAfter returns what a try has left of a bulk.Destination's MaxDelete, which is to hold for all tries together.
func MaxDeleteAfter(limit int, try bulk.Progress) int {
	if left := int64(limit) - try.Deleted; left > 0 {
		return int(left)
	} else if limit == 0 {
		return 0
	}
	return -1
}
