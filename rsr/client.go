package rsr

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A Client makes requests of any number of servers. It is safe for concurrent use.
type Client struct {
	endpoint *vrp.Endpoint
	answers  *vrp.Channel
	channel  uint16
	spares   sync.Pool // of *waiter
	stopped  chan struct{}

	mu      sync.Mutex
	waiting map[uint64]*waiter
	servers map[vrp.Session]*watchedServer
	cancels map[vrp.Session]*outbox
	tick    chan struct{} // see nextTick
	closed  error         // why no more answers can come
}

// NewClient opens a channel of the endpoint for answers. The client lasts until it or the endpoint closes.
func NewClient(endpoint *vrp.Endpoint) (*Client, error) {
	if endpoint == nil {
		return nil, layer.Prefix("rsr", layer.ErrNilEndpoint)
	}
	answers, err := endpoint.OpenChannel(0)
	if err != nil {
		return nil, layer.Prefix("rsr", err)
	}
	c := &Client{
		endpoint: endpoint, answers: answers, channel: answers.Number(), stopped: make(chan struct{}),
		waiting: map[uint64]*waiter{}, servers: map[vrp.Session]*watchedServer{}, cancels: map[vrp.Session]*outbox{},
	}
	go c.receive()
	return c, nil
}

// Call runs a handler at the peer and returns its reply.
//
// The handler's context has ctx's deadline, and is canceled if ctx is. With neither, Call waits for as
// long as the handler runs and its server lives.
func (c *Client) Call(ctx context.Context, peer netip.AddrPort, r Request) ([]byte, error) {
	return c.request(ctx, peer, kindCall, &r)
}

// Send makes a one-way request. It returns once the server has accepted the request for its handler,
// and learns nothing of how that fares. Requests from several goroutines overlap.
//
// The handler's context has ctx's deadline, and a request that still waits then never runs, though Send
// has returned nil. Canceling ctx matters only until Send returns.
func (c *Client) Send(ctx context.Context, peer netip.AddrPort, r Request) error {
	_, err := c.request(ctx, peer, kindOneWay, &r)
	return err
}

// Close cancels the requests in progress, and leaves the endpoint open. It may be called more than once.
func (c *Client) Close() error {
	c.answers.Shutdown()
	<-c.stopped
	return nil
}

func (c *Client) receive() {
	defer close(c.stopped)
	for m, err := range layer.Dispatched(c.answers) {
		c.mu.Lock()
		switch {
		case err != nil:
			c.closed = err
			for _, w := range c.waiting {
				c.settle(w, result{lost: err})
			}
		case m.End != nil:
			c.onEnd(m)
		default:
			c.onAnswer(m)
		}
		c.mu.Unlock()
	}
}

func (c *Client) request(ctx context.Context, peer netip.AddrPort, k kind, r *Request) ([]byte, error) {
	reply, err := c.exchange(ctx, peer, header{Kind: k, Channel: c.channel, ID: rand.Uint64()}, r)
	if err != nil {
		return nil, layer.Prefix(fmt.Sprintf("rsr: %q at %v", r.Handler, peer), err)
	}
	return reply, nil
}

func (c *Client) exchange(ctx context.Context, peer netip.AddrPort, h header, r *Request) ([]byte, error) {
	if err := checkSize(c.endpoint, r.Body); err != nil {
		return nil, err
	}
	var timeout time.Duration
	if deadline, ok := ctx.Deadline(); ok {
		timeout = max(time.Until(deadline), 1)
	}
	f, err := encodeRequest(h, r, timeout)
	if err != nil {
		return nil, err
	}
	w, err := c.enter(h, peer, r.To)
	if err != nil {
		return nil, err
	}
	defer c.spares.Put(w)
	pending, err := c.endpoint.Post(ctx, peer, f)
	if err != nil {
		c.leave(w)
		return nil, explain(err)
	}
	return c.await(ctx, w, pending)
}
