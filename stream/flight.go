package stream

import (
	"context"
	"net"
	"time"

	"github.com/vrp/vrp"
)

const (
	// collectInterval is how long frames gather before their outcomes are read. While nobody asks, receipts share
	// packets with the peer's data, and no goroutine has to wake for each.
	collectInterval = 100 * time.Millisecond
	// maxFlights is how many frames may be in flight before small writes wait to share one.
	maxFlights = 2048
)

// A flight is a message that has been posted.
type flight struct {
	message        // with its chunk, if that is borrowed
	end     uint64 // the offset after it
	pending *vrp.Pending
}

// A collector times the goroutine that waits for the outcomes of flights.
type collector struct {
	timer *time.Timer
	// due is set from the start of the timer to the end of the goroutine.
	due bool
}

func (c *Conn) follow(f flight) {
	out := &c.out
	if c.ended {
		f.pending.Cancel()
		return
	}
	out.flights.Push(f)
	if out.flights.Len() == maxFlights {
		c.land()
	}
	if f.kind.last() {
		out.closePosted = true
		c.writable.Broadcast()
	}
	c.collectIn(c.collectPause())
}

func (c *Conn) holdsBack() bool {
	return c.out.flights.Len() >= maxFlights && c.out.unsent.size < uint64(maxPayload) && !c.closed && !c.out.finished
}

func (c *Conn) collectPause() time.Duration {
	if c.closed || c.out.flights.Len() >= maxFlights {
		return 0
	}
	return collectInterval
}

// collectIn has collect called after pause, unless it is due already. Zero hurries it even then.
func (c *Conn) collectIn(pause time.Duration) {
	switch k := &c.out.collector; {
	case k.timer == nil:
		k.timer, k.due = time.AfterFunc(pause, c.collect), true
	case !k.due:
		k.due = true
		k.timer.Reset(pause)
	case pause == 0 && k.timer.Stop():
		k.timer.Reset(0)
	}
}

// collect takes the lock, and waits for the flights that there are.
func (c *Conn) collect() {
	c.mu.Lock()
	defer c.mu.Unlock()
	out := &c.out
	for end := out.flights.Tail(); out.flights.Head() < end; {
		oldest := out.flights.At(out.flights.Head()).pending
		c.mu.Unlock()
		<-oldest.Done()
		c.mu.Lock()
		c.land()
		c.pushLater()
	}
	out.collector.due = false
	c.writable.Broadcast()
	if out.flights.Len() > 0 {
		c.collectIn(c.collectPause())
		return
	}
	out.flights.Trim()
	out.ahead = out.share.resize(out.unsent.size, 0)
}

// land takes the outcomes of the oldest flights, as far as they have ended.
func (c *Conn) land() {
	for out := &c.out; out.flights.Len() > 0; {
		select {
		case <-out.flights.At(out.flights.Head()).pending.Done():
		default:
			return
		}
		f := out.flights.Pop()
		f.chunk.free()
		switch _, err := f.pending.Wait(context.Background()); {
		case err != nil:
			out.gap = out.gap || f.kind == kindData
			c.onFrameError(f.kind, err)
		case f.kind.last():
			c.settled = true
			c.end(net.ErrClosed)
		case f.kind == kindData && !out.gap:
			out.delivered = max(out.delivered, f.end)
			c.writable.Broadcast()
		}
	}
}

// onFrameError passes over flow control that fails after Close: the peer may rightly have closed its channel.
func (c *Conn) onFrameError(k kind, err error) {
	if k.ordered() || !c.closed {
		c.onSendError(err)
	}
}

// dropOutgoing gives up what has not arrived.
func (c *Conn) dropOutgoing() {
	out := &c.out
	for i := out.flights.Tail(); i > out.flights.Head(); i-- { // backward, so that none starts meanwhile
		out.flights.At(i - 1).pending.Cancel()
	}
	c.land()
	out.unsent, out.next = unsent{}, message{}
	out.share.resize(0, 0)
}
