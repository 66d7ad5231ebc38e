package stream

import (
	"context"
	"errors"
	"time"

	"github.com/vrp/vrp"
)

const (
	// drainWait is how long a failed connection waits on its channel before it takes it to be empty.
	drainWait = 100 * time.Millisecond
	// shutdownWait stands in for it when the peer's endpoint is shutting down. That refuses our frames,
	// but goes on delivering its own.
	shutdownWait = 10 * time.Second
)

// next goes on returning frames after sending has failed, because the peer was told that we have them.
func (c *Conn) next() (*vrp.Message, error) {
	m, err := c.inbox.Receive(c.alive)
	if err == nil || c.alive.Err() == nil {
		return m, err
	}
	for waited := time.Duration(0); waited < c.patience() && c.hearing.Err() == nil; waited += drainWait {
		ctx, cancel := context.WithTimeout(c.hearing, drainWait)
		m, err = c.inbox.Receive(ctx)
		cancel()
		if err == nil || errors.Is(err, vrp.ErrClosed) {
			return m, err
		}
	}
	if c.hearing.Err() != nil {
		return receiveNow(c.inbox)
	}
	return nil, err
}

// receiveNow returns a frame only if one waits. A context that has ended would get none, and so might one
// with a short timeout on a busy machine.
func receiveNow(inbox *vrp.Channel) (*vrp.Message, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	return inbox.Receive(glance{ctx, cancel})
}

// A glance is a context that ends once it has been looked at.
type glance struct {
	context.Context
	cancel context.CancelFunc
}

func (g glance) Err() error {
	defer g.cancel()
	return g.Context.Err()
}

func (g glance) Done() <-chan struct{} {
	g.cancel()
	return g.Context.Done()
}

// patience returns how long a failed connection should wait for another frame.
func (c *Conn) patience() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed && c.out.delivered == c.out.written:
		return 0
	case !c.closed && c.established && errors.Is(c.failure, vrp.ErrPeerClosed):
		return shutdownWait
	}
	return drainWait
}
