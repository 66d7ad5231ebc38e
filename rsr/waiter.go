package rsr

import (
	"context"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
)

const (
	// probeInterval is how often a client asks after a request that has arrived and has no answer yet.
	// Probes find a dead server, renew the request's lease, and keep a NAT open for the reply.
	probeInterval = 2 * time.Second
	// glanceInterval is how often it looks, in between, whether the server's endpoint has left.
	glanceInterval = probeInterval / 8
	// A server that seems to have left has lastTrips round trips to answer, and at least leastLastWait.
	lastTrips     = 4
	leastLastWait = 500 * time.Millisecond
)

// A waiter is what one request needs to wait for its answer.
type waiter struct {
	answer chan answer // holds one
	glance *time.Timer

	quiet time.Duration // since its last frame was delivered
	trip  time.Duration // how long that took
}

func (c *Client) enter(id uint64) *waiter {
	w, ok := c.spares.Get().(*waiter)
	if !ok {
		w = &waiter{answer: make(chan answer, 1), glance: time.NewTimer(glanceInterval)}
		w.glance.Stop()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting[id] = w
	return w
}

func (c *Client) leave(id uint64, w *waiter) {
	c.mu.Lock()
	delete(c.waiting, id)
	c.mu.Unlock()
	w.glance.Stop()
	if len(w.answer) > 0 {
		<-w.answer
	}
	c.spares.Put(w)
}

// await watches one frame at a time: the request, and then each probe.
func (c *Client) await(ctx context.Context, peer netip.AddrPort, h header, w *waiter, pending *vrp.Pending) ([]byte, error) {
	var err error
	for ended, arrived := pending.Done(), false; err == nil; {
		select {
		case a := <-w.answer:
			return a.outcome()
		case <-ended:
			receipt, failure := pending.Wait(ctx)
			if failure != nil {
				err = explain(failure, arrived)
			}
			ended, arrived = nil, true
			w.quiet, w.trip = 0, receipt.Elapsed
			w.glance.Reset(glanceInterval)
		case <-w.glance.C:
			lifetime, due := c.probeDue(peer, w)
			if !due {
				w.glance.Reset(glanceInterval)
				continue
			}
			pending, err = c.endpoint.Post(ctx, peer, note(h.As(kindProbe), lifetime))
			if err != nil {
				err = explain(err, true)
			} else {
				ended = pending.Done()
			}
		case <-ctx.Done():
			err = ctx.Err()
		case <-c.alive.Done():
			err = unknown(context.Cause(c.alive))
		}
	}
	if len(w.answer) > 0 {
		return (<-w.answer).outcome()
	}
	if pending != nil {
		pending.Cancel()
	}
	if ctx.Err() != nil || c.alive.Err() != nil {
		c.outbox.put(peer, h.As(kindCancel))
	}
	return nil, err
}

// probeDue reports whether it is time for a probe, and how long that may take.
//
// A peer's goodbye fails only the frames that are pending, and later ones wait for it to come back.
// But it also ends what was measured of the path. So can a peer that has merely forgotten us, and a
// probe with a short life tells the two apart.
func (c *Client) probeDue(peer netip.AddrPort, w *waiter) (lifetime time.Duration, due bool) {
	if path, _ := c.endpoint.PeerStats(peer); path.RTT == 0 {
		return max(leastLastWait, lastTrips*w.trip), true
	}
	w.quiet += glanceInterval
	return 0, w.quiet >= probeInterval
}
