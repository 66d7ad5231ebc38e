package stream

import (
	"context"
	"net"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A Listener takes the connections that are dialed to a service of an endpoint. It is safe for concurrent use.
type Listener struct {
	endpoint *vrp.Endpoint
	config   Config
	door     *door
	backlog  *backlog
	ready    chan *Conn
	*ending  // by pointer, since a func in the Listener itself would stop it from being comparable
}

// An ending stops a listener, and tells when and why it has.
type ending struct {
	stop    context.CancelCauseFunc
	stopped chan struct{}
	cause   error // set before stopped closes
}

var _ net.Listener = (*Listener)(nil)

// Listen starts taking connections, until the listener or the endpoint closes. An endpoint has at most
// one listener for each Config.Service. The config may be nil.
func Listen(endpoint *vrp.Endpoint, config *Config) (*Listener, error) {
	resolved, err := resolve(endpoint, config)
	if err != nil {
		return nil, err
	}
	if !resolved.To.IsZero() { // to ignore it would let in those whom it was meant to keep out
		return nil, layer.Prefix("stream", layer.Invalid("Config.To", "is for dialing; vrp.Config.Trust says who may call"))
	}
	ctx, stop := context.WithCancelCause(context.Background())
	l := &Listener{
		endpoint: endpoint, config: resolved, backlog: newBacklog(),
		ready: make(chan *Conn), ending: &ending{stop: stop, stopped: make(chan struct{})},
	}
	l.door, err = join(l)
	if err != nil {
		stop(err)
		return nil, layer.Prefix("stream", err)
	}
	go l.run(ctx)
	return l, nil
}

// Accept waits for the next connection, which is a [*Conn].
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.ready:
		l.backlog.freePlace()
		return c, nil
	case <-l.stopped:
		return nil, &net.OpError{Op: "accept", Net: "vrp", Addr: l.Addr(), Err: l.cause}
	}
}

// Close resets the connections that have not been accepted. The others go on, as with TCP, so this is
// also the graceful way to stop. The endpoint stays open. Close may be called more than once.
func (l *Listener) Close() error {
	l.stop(net.ErrClosed)
	<-l.stopped
	return nil
}

// Addr returns the endpoint's address, a [*net.UDPAddr].
func (l *Listener) Addr() net.Addr { return net.UDPAddrFromAddrPort(l.endpoint.Addr()) }

func (l *Listener) run(ctx context.Context) {
	var offers sync.WaitGroup
	for ctx.Err() == nil {
		o, ok := l.backlog.pop()
		if !ok {
			select {
			case <-l.backlog.arrived:
			case <-ctx.Done():
			}
		} else if c := l.admit(ctx, o); c != nil {
			offers.Go(func() { l.offer(ctx, c, o) })
		} else if ctx.Err() == nil {
			o.reset(l.endpoint, kindReset, 0)
		} else {
			o.reset(l.endpoint, kindReset, layer.Farewell)
		}
	}
	l.door.leave(l)
	for o, ok := l.backlog.pop(); ok; o, ok = l.backlog.pop() {
		o.reset(l.endpoint, kindReset, layer.Farewell)
	}
	offers.Wait()
	l.cause = context.Cause(ctx)
	close(l.stopped)
}

// admit returns nil if the connection cannot be taken.
func (l *Listener) admit(ctx context.Context, o open) *Conn {
	if !l.backlog.takePlace(ctx) {
		return nil
	}
	c, err := newConn(l.endpoint, l.config, o.peer, o.channel, o.id)
	if err != nil {
		l.backlog.freePlace()
		return nil
	}
	c.identity, c.out.limit = o.identity, max(c.out.limit, o.limit)
	return c
}

// offer waits for the peer's answer first, so that an open from a forged address is never accepted.
func (l *Listener) offer(ctx context.Context, c *Conn, o open) {
	if c.handshake(ctx, message{kind: kindAccept}) == nil {
		select {
		case l.ready <- c:
			return
		case <-ctx.Done():
		}
	}
	l.backlog.freePlace()
	o.peer = c.abandon()
	if ctx.Err() != nil {
		o.reset(l.endpoint, kindReset, layer.Farewell)
	}
}
