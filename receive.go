package vrp

import (
	"context"

	"github.com/vrp/vrp/internal/transport/core"
)

// Receive waits for the next frame on channel 0, from any peer. Senders slow down while frames wait
// to be read.
//
// After the endpoint closes, Receive still returns the frames that their senders were told had
// been delivered, and then [ErrClosed]. With Config.DisableReceive it returns that at once.
func (e *Endpoint) Receive(ctx context.Context) (*Message, error) { return e.main.Receive(ctx) }

// deliver is called by the core, with the endpoint locked.
func (e *Endpoint) deliver(d core.Delivery) {
	c := e.main
	if number := d.Message.Channel; number != 0 {
		c = e.channels[number]
	}
	c.frames.Push(d)
	if e.woke = c; c.waiters > 0 {
		signal(c.ready)
	}
}

// Receive is [Endpoint.Receive] for this channel.
func (c *Channel) Receive(ctx context.Context) (*Message, error) {
	e := c.endpoint
	e.mu.Lock()
	for {
		err := ctx.Err()
		switch {
		case err != nil:
		case c.frames.Len() > 0:
			d := c.frames.Pop()
			e.core.Consume(d.Ticket)
			c.unlock()
			return d.Message, nil
		case e.isClosed:
			err = e.refusal
		case c.closed:
			err = ErrClosed
		case e.lead.channel == c && !e.lead.reading:
			e.leadOnce(c)
			continue
		default:
			c.await(ctx)
			continue
		}
		e.endLead()
		c.unlock()
		return nil, err
	}
}

// await sleeps until there may be something to take. It lets go of the endpoint's lock meanwhile.
func (c *Channel) await(ctx context.Context) {
	e := c.endpoint
	e.addWaiter()
	c.waiters++
	e.mu.Unlock()
	select {
	case <-c.ready:
	case <-ctx.Done():
	}
	e.mu.Lock()
	e.lead.waiters--
	c.waiters--
}

// unlock ends a Receive, and passes the token on to the next one.
func (c *Channel) unlock() {
	e := c.endpoint
	if c.waiters > 0 && (c.frames.Len() > 0 || e.isClosed || c.closed) {
		signal(c.ready)
	}
	if e.lead.waiters > 0 {
		e.endLead()
	}
	if e.lead.channel == c {
		e.mu.Unlock() // the receipts go with the answer, or at the next Receive
	} else {
		e.unlockAndWake()
	}
}
