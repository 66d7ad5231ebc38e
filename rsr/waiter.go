package rsr

import (
	"context"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
)

// A waiter is what one request needs to wait for its answer.
type waiter struct {
	header
	addr    netip.AddrPort
	to      vrp.Identity
	overdue <-chan struct{} // closes when it is time to ask how the request's frame fares
	results chan result     // gets one, as the waiter leaves Client.waiting

	server *watchedServer // once the request is known to have arrived; guarded by the client's lock
}

// A result is an answer, or why none will come.
type result struct {
	answer
	lost error
}

// A watchedServer is a run of a server that has requests of ours.
type watchedServer struct {
	session vrp.Session
	stop    func()
	waiters map[*waiter]struct{}
}

func (c *Client) enter(h header, addr netip.AddrPort, to vrp.Identity) (*waiter, error) {
	w, ok := c.spares.Get().(*waiter)
	if !ok {
		w = &waiter{results: make(chan result, 1)}
	}
	w.header, w.addr, w.to = h, addr, to
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed != nil {
		return nil, c.closed
	}
	c.waiting[h.ID], w.overdue = w, c.nextTick()
	return w, nil
}

// nextTick returns a channel that closes within collectInterval. All requests share it, and so one timer.
func (c *Client) nextTick() <-chan struct{} {
	if c.tick == nil {
		c.tick = make(chan struct{})
		time.AfterFunc(collectInterval, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			close(c.tick)
			c.tick = nil
		})
	}
	return c.tick
}

// leave ends the wait, and returns the result if one has come after all.
func (c *Client) leave(w *waiter) result {
	c.mu.Lock()
	if c.waiting[w.ID] == w {
		c.settle(w, result{})
	}
	c.mu.Unlock()
	return <-w.results
}

// settle is called with c.mu held, as are onAnswer and onEnd.
func (c *Client) settle(w *waiter, r result) {
	delete(c.waiting, w.ID)
	if server := w.server; server != nil {
		w.server = nil
		delete(server.waiters, w)
		if len(server.waiters) == 0 {
			server.stop()
			delete(c.servers, server.session)
		}
	}
	w.results <- r
}

func (c *Client) onAnswer(m *vrp.Message) {
	id, a, ok := parseAnswer(m)
	if w := c.waiting[id]; ok && w != nil && c.mayAnswer(w, m) {
		c.settle(w, result{answer: a})
	}
}

// mayAnswer keeps other trusted peers out, among whom an id is no secret.
func (c *Client) mayAnswer(w *waiter, m *vrp.Message) bool {
	switch {
	case w.server != nil:
		return m.Session == w.server.session
	case !w.to.IsZero():
		return m.Identity == w.to
	case m.Identity.IsZero() || m.From == w.addr:
		return true
	}
	stats, _ := c.endpoint.PeerStats(w.addr) // the server has moved, or its address was spelled another way
	return m.Identity == stats.Identity
}

func (c *Client) onEnd(m *vrp.Message) {
	if server := c.servers[m.Session]; server != nil {
		for w := range server.waiters {
			c.settle(w, result{lost: m.End})
		}
	}
}

// watch has w told of the end of the session that its request has arrived in.
func (c *Client) watch(w *waiter, session vrp.Session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.waiting[w.ID] != w {
		return
	}
	if c.servers[session] == nil {
		stop, _ := c.answers.Watch(session, 0) // both are valid
		c.servers[session] = &watchedServer{session, stop, map[*waiter]struct{}{}}
	}
	w.server = c.servers[session]
	w.server.waiters[w] = struct{}{}
}

// await follows the request's frame until it has arrived, and then its session. A quick answer makes both needless.
func (c *Client) await(ctx context.Context, w *waiter, pending *vrp.Pending) ([]byte, error) {
	var r result
	var err error
	for next := w.overdue; r.kind == noAnswer && r.lost == nil && err == nil; {
		select {
		case r = <-w.results:
		case <-next:
			if next == w.overdue {
				next = pending.Done()
			} else {
				next, err = nil, c.onRequestEnded(w, pending)
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if err != nil {
		r = c.leave(w)
	}
	if r.kind != noAnswer {
		return r.outcome()
	}
	pending.Cancel()
	if receipt, _ := pending.Wait(ctx); receipt.Session != 0 {
		c.cancel(party{w.addr, receipt.Session}, w.header)
	}
	if err == nil {
		err = unknown(r.lost)
	}
	return nil, err
}

func (c *Client) onRequestEnded(w *waiter, pending *vrp.Pending) error {
	if len(w.results) > 0 { // as a rule the answer comes with the receipt
		return nil
	}
	receipt, err := pending.Wait(context.Background())
	if err != nil {
		return explain(err)
	}
	c.watch(w, receipt.Session)
	return nil
}

// cancel tells a server that nobody waits for a request any more.
func (c *Client) cancel(server party, request header) {
	c.mu.Lock()
	o := c.cancels[server.session]
	if o == nil {
		o = &outbox{endpoint: c.endpoint, to: server, collected: func(_ []letter, last bool) {
			if last {
				c.mu.Lock()
				defer c.mu.Unlock()
				delete(c.cancels, server.session)
			}
		}}
		c.cancels[server.session] = o
	}
	c.mu.Unlock()
	o.put(note(request.As(kindCancel)))
}
