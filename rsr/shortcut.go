package rsr

import (
	"slices"
	"time"
)

// A shortcut is a cheaper way to wait for an answer, which the client's last call suggests. Neither watches
// the request's frame or its context, so each soon gives way to await.
type shortcut = int32

const (
	noShortcut shortcut = iota
	// readAlone has a lone caller read its answer itself.
	readAlone
	// doze has each of many callers wait for its answer and nothing else.
	doze
)

const (
	// A crowd has so many callers, whose calls end at most crowdGap apart.
	leastCrowd = 4
	crowdGap   = 100 * time.Microsecond
	// longestDoze is how late a call in a crowd may notice that it has failed or been canceled.
	longestDoze = 30 * time.Millisecond
)

func shortcutAfter(took time.Duration, callers int) shortcut {
	switch {
	case callers == 1 && took < briskGap:
		return readAlone
	case callers >= leastCrowd && took < min(longestDoze, time.Duration(callers)*crowdGap):
		return doze
	}
	return noShortcut
}

// shortcutFor takes a timeout of zero for none. A deadline is always kept to.
func (c *Client) shortcutFor(timeout time.Duration) shortcut {
	if timeout > 0 && timeout <= longestDoze {
		return noShortcut
	}
	return c.shortcut.Load()
}

// takeShortcut returns an answer of no kind if none has come yet.
func (c *Client) takeShortcut(id uint64, w *waiter) answer {
	if w.shortcut == readAlone && w.callers == 1 {
		c.inbox.ReadUntil(func() bool { return len(w.answer) > 0 })
	} else {
		c.inbox.Recall()
	}
	if w.shortcut == doze {
		c.dozing.add(id)
	} else if len(w.answer) == 0 {
		return answer{}
	}
	return <-w.answer
}

// rouse ends the doze of the calls that still wait.
func (c *Client) rouse(ids []uint64) {
	for part := range slices.Chunk(ids, 256) { // so as not to hold up the others
		c.mu.Lock()
		for _, id := range part {
			if w := c.waiting[id]; w != nil {
				w.answer <- answer{}
			}
		}
		c.mu.Unlock()
	}
}
