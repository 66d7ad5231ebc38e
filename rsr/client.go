package rsr

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
	"github.com/vrp/vrp/internal/layer"
)

// A Client makes requests of any number of servers. It is safe for concurrent use.
type Client struct {
	endpoint *vrp.Endpoint
	answers  *vrp.Channel
	inbox    *inbox.Inbox
	outbox   *outbox
	spares   sync.Pool // of *waiter
	// alive ends, with a cause, once no more answers can come.
	alive context.Context

	shortcut, callers atomic.Int32
	dozing            later[uint64]

	mu      sync.Mutex
	waiting map[uint64]*waiter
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
	alive, end := context.WithCancelCause(context.Background())
	c := &Client{
		endpoint: endpoint, answers: answers, outbox: newOutbox(endpoint), alive: alive,
		inbox: inbox.New(context.Background(), endpoint, answers), waiting: map[uint64]*waiter{},
	}
	c.dozing.interval, c.dozing.handle = longestDoze/2, c.rouse
	go func() {
		end(c.inbox.Run(c.onMessage, c.onEvent))
		c.outbox.close()
	}()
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
	err := c.answers.Close()
	<-c.alive.Done()
	return err
}

func (c *Client) onMessage(m *vrp.Message) {
	id, a, ok := parseAnswer(m)
	if !ok {
		return
	}
	c.mu.Lock()
	if w := c.waiting[id]; w != nil && (m.Identity.IsZero() || m.Identity == w.server.identified(c.endpoint).identity) {
		delete(c.waiting, id)
		w.answer <- a
	}
	c.mu.Unlock()
	if c.shortcut.Load() == doze {
		// The caller can now post its next request while further answers wait, which lets such requests share a write.
		runtime.Gosched()
	}
}

func (c *Client) request(ctx context.Context, peer netip.AddrPort, k kind, r *Request) ([]byte, error) {
	reply, err := c.exchange(ctx, peer, header{Kind: k, Channel: c.answers.Number(), ID: rand.Uint64()}, r)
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
	if err := context.Cause(c.alive); err != nil {
		return nil, err
	}
	w := c.enter(h.ID, party{peer, r.To})
	w.shortcut = c.shortcutFor(timeout)
	defer c.leave(h.ID, w)
	pending, err := c.endpoint.Post(ctx, peer, f)
	if err != nil {
		return nil, explain(err, false)
	}
	start := time.Now()
	defer func() { c.shortcut.Store(shortcutAfter(time.Since(start), w.callers)) }()
	if a := c.takeShortcut(h.ID, w); a.kind != noAnswer {
		return a.outcome()
	}
	return c.await(ctx, h, w, pending)
}
