package rsr

import (
	"context"
	"time"

	"github.com/vrp/vrp"
)

// A shortcut is a cheaper way to wait for an answer, which the client's last call suggests.
type shortcut = int32

const (
	noShortcut shortcut = iota
	// readAlone has a lone caller read its answer itself.
	readAlone
	// waitInCrowd has each of many callers wait for its request's receipt, which comes with the answer.
	// Package vrp then knows that they are about to post again, and lets them share a write.
	waitInCrowd
)

const (
	// A crowd has so many callers, whose calls end at most crowdGap apart. Should a receipt be lost
	// and its answer not, the call takes a round trip longer, so they must be short too.
	leastCrowd = 4
	crowdGap   = 100 * time.Microsecond
	crowdCall  = 20 * time.Millisecond
)

func shortcutAfter(took time.Duration, callers int) shortcut {
	switch {
	case callers == 1 && took < briskGap:
		return readAlone
	case callers >= leastCrowd && took < min(crowdCall, time.Duration(callers)*crowdGap):
		return waitInCrowd
	}
	return noShortcut
}

// takeShortcut returns when the answer may have come.
func (c *Client) takeShortcut(ctx context.Context, w *waiter, pending *vrp.Pending) {
	way := c.shortcut.Load()
	if way == readAlone && w.callers == 1 {
		c.inbox.ReadUntil(func() bool { return len(w.answer) > 0 })
		return
	}
	c.inbox.Recall()
	if way == waitInCrowd {
		w.request.Store(pending)
		if c.alive.Err() == nil {
			_, _ = pending.Wait(ctx) // await tells of a failure
		}
	}
}

// releaseCrowd is for a client that has closed.
func (c *Client) releaseCrowd() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, w := range c.waiting {
		if pending := w.request.Load(); pending != nil {
			pending.Cancel()
		}
	}
}
