package rsr

import (
	"context"
	"errors"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
)

// probeInterval is how often a client asks after a request that has arrived and has no answer yet.
// Probes find a dead server, renew the request's lease, and keep a NAT open for the reply.
const probeInterval = 2 * time.Second

// A waiter is what one request needs to wait for its answer.
type waiter struct {
	answer    chan answer   // holds one, and before it the empty one that ends a doze
	suspicion chan struct{} // holds a token when the server may have left
	probe     *time.Timer
	callers   int // at its start, itself included
	shortcut  shortcut

	// Guarded by the client's lock. Only the request's own goroutine writes server.
	server  party
	goodbye inbox.Goodbye
}

func (c *Client) enter(id uint64, server party) *waiter {
	w, ok := c.spares.Get().(*waiter)
	if !ok {
		w = &waiter{answer: make(chan answer, 2), suspicion: make(chan struct{}, 1), probe: time.NewTimer(probeInterval)}
		w.probe.Stop()
	}
	w.server, w.goodbye = server, inbox.Goodbye{}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting[id] = w
	w.callers = int(c.callers.Add(1))
	return w
}

func (c *Client) leave(id uint64, w *waiter) {
	c.mu.Lock()
	delete(c.waiting, id)
	c.mu.Unlock()
	c.callers.Add(-1)
	w.probe.Stop()
	if len(w.answer) > 0 {
		<-w.answer
	}
	if len(w.suspicion) > 0 {
		<-w.suspicion
	}
	c.spares.Put(w)
}

// pin binds a request to the identity that has received it, whatever becomes of the address.
func (c *Client) pin(w *waiter) {
	if server := w.server.identified(c.endpoint); server != w.server {
		c.mu.Lock()
		defer c.mu.Unlock()
		w.server = server
	}
}

// await watches one frame at a time: the request, and then each probe.
func (c *Client) await(ctx context.Context, h header, w *waiter, pending *vrp.Pending) ([]byte, error) {
	var err, doubt error
	var suspicion <-chan struct{} // until the request has arrived, a goodbye fails its frame
	for ended, arrived := pending.Done(), false; err == nil; {
		select {
		case a := <-w.answer:
			if a.kind == kindForgotten && doubt != nil {
				return nil, unknown(doubt)
			}
			return a.outcome()
		case <-ended:
			if _, failure := pending.Wait(ctx); failure != nil {
				err = explain(failure, arrived)
			} else if !arrived {
				c.pin(w)
			}
			ended, arrived, suspicion = nil, true, w.suspicion
			w.probe.Reset(probeInterval)
		case <-suspicion:
			var gone error
			gone, doubt = c.checkServer(w)
			if gone != nil {
				err = unknown(gone)
			} else if doubt != nil && ended == nil {
				w.probe.Reset(0)
			}
		case <-w.probe.C:
			pending, err = c.endpoint.Post(ctx, w.server.addr, note(h.As(kindProbe), w.server.identity, 0))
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
	if pending != nil {
		pending.Cancel()
	}
	return c.giveUp(ctx, h, w, err)
}

// giveUp returns err, unless the answer has come after all.
func (c *Client) giveUp(ctx context.Context, h header, w *waiter, err error) ([]byte, error) {
	if errors.Is(err, ErrOutcomeUnknown) {
		c.inbox.CatchUp() // it may have been delivered just before the goodbye, and not read yet
	}
	if len(w.answer) > 0 {
		return (<-w.answer).outcome()
	}
	if ctx.Err() != nil || c.alive.Err() != nil {
		c.outbox.put(w.server.identified(c.endpoint), h.As(kindCancel))
	}
	return nil, err
}
