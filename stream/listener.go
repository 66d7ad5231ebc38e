package stream

import (
	"context"
	"net"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A Listener takes the connections that are dialed to a service of an endpoint. It is safe for concurrent use.
type Listener struct {
	hub     *hub
	config  Config
	backlog *backlog
	ready   chan *Conn
	*ending // by pointer, since a func in the Listener itself would stop it from being comparable
}

// An ending stops a listener, and tells when and why it has.
type ending struct {
	stop    context.CancelCauseFunc
	stopped chan struct{}
	cause   error // set before ready closes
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
	if resolved.Session != 0 {
		return nil, layer.Prefix("stream", layer.Invalid("Config.Session", "is for dialing"))
	}
	ctx, stop := context.WithCancelCause(context.Background())
	l := &Listener{
		hub: hubOf(endpoint), config: resolved, backlog: newBacklog(),
		ready: make(chan *Conn, maxPlaces), ending: &ending{stop: stop, stopped: make(chan struct{})},
	}
	if err := l.hub.door.join(l); err != nil {
		stop(err)
		return nil, layer.Prefix("stream", err)
	}
	go l.run(ctx)
	return l, nil
}

// Accept waits for the next connection, which is a [*Conn].
func (l *Listener) Accept() (net.Conn, error) {
	c, ok := <-l.ready
	if !ok {
		return nil, &net.OpError{Op: "accept", Net: "vrp", Addr: l.Addr(), Err: l.cause}
	}
	l.backlog.freePlace()
	return c, nil
}

// Close resets the connections that have not been accepted. The others go on, as with TCP, so this is
// also the graceful way to stop. The endpoint stays open. Close may be called more than once.
func (l *Listener) Close() error {
	l.stop(net.ErrClosed)
	<-l.stopped
	return nil
}

// Addr returns the endpoint's address, a [*net.UDPAddr].
func (l *Listener) Addr() net.Addr { return net.UDPAddrFromAddrPort(l.hub.endpoint.Addr()) }

func (l *Listener) isClosed() bool {
	select {
	case <-l.stopped:
		return true
	default:
		return false
	}
}

func (l *Listener) run(ctx context.Context) {
	for ctx.Err() == nil {
		if o, ok := l.backlog.pop(); ok {
			l.admit(ctx, o)
			continue
		}
		select {
		case <-l.backlog.arrived:
		case <-ctx.Done():
		}
	}
	l.hub.door.leave(l)
	for o, ok := l.backlog.pop(); ok; o, ok = l.backlog.pop() {
		_, _ = o.tell(l.hub.endpoint, kindReset)
	}
	l.cause = context.Cause(ctx)
	close(l.ready)
	for c := range l.ready {
		c.abandon()
	}
	close(l.stopped)
}

// admit answers an open. Its session has proved the peer's address, so the connection is ready at once.
func (l *Listener) admit(ctx context.Context, o open) {
	if l.backlog.takePlace(ctx) {
		if inbox, err := l.hub.endpoint.OpenChannel(0); err == nil {
			l.ready <- newConn(l.hub, inbox, l.config, o, newWindow(&l.hub.receiving, l.config), l)
			return
		}
		l.backlog.freePlace()
	}
	_, _ = o.tell(l.hub.endpoint, kindReset)
}
