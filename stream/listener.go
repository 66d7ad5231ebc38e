package stream

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// backlog limits the connections that are opening or wait to be accepted.
	backlog = 1024
	// resetWait is how long a reset waits for room. Without one, the peer's keep-alives find out.
	resetWait = 10 * time.Millisecond
)

// A Listener takes the connections that are dialed to an endpoint. It is safe for concurrent use.
type Listener struct {
	endpoint *vrp.Endpoint
	opens    *vrp.Channel
	config   Config
	places   chan struct{} // holds a token for each connection of the backlog
	ready    chan *Conn
	stopped  chan struct{}
	cause    error // set before stopped closes
}

var _ net.Listener = (*Listener)(nil)

// Listen starts taking connections, until the listener or the endpoint closes. An endpoint has at most
// one listener. The config may be nil.
func Listen(endpoint *vrp.Endpoint, config *Config) (*Listener, error) {
	resolved, err := resolve(endpoint, config)
	if err != nil {
		return nil, err
	}
	l := &Listener{
		endpoint: endpoint, config: resolved,
		places: make(chan struct{}, backlog), ready: make(chan *Conn), stopped: make(chan struct{}),
	}
	l.opens, err = layer.OpenServerChannel(endpoint, layer.StreamChannel)
	if err != nil {
		return nil, layer.Prefix("stream", err)
	}
	go l.receive()
	return l, nil
}

// Accept waits for the next connection, which is a [*Conn].
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.ready:
		<-l.places
		return c, nil
	case <-l.stopped:
		return nil, &net.OpError{Op: "accept", Net: "vrp", Addr: l.Addr(), Err: l.cause}
	}
}

// Close resets the connections that have not been accepted. The others go on, as with TCP, so this is
// also the graceful way to stop. The endpoint stays open. Close may be called more than once.
func (l *Listener) Close() error {
	err := l.opens.Close()
	<-l.stopped
	return err
}

// Addr returns the endpoint's address, a [*net.UDPAddr].
func (l *Listener) Addr() net.Addr { return net.UDPAddrFromAddrPort(l.endpoint.Addr()) }

func (l *Listener) receive() {
	ctx, cancel := context.WithCancel(context.Background())
	var offers sync.WaitGroup
	defer close(l.stopped)
	defer offers.Wait()
	defer cancel()
	for {
		m, err := l.opens.Receive(ctx)
		if err != nil {
			l.cause = err
			return
		}
		h, _, ok := parse(m)
		m.Release()
		if !ok || h.Kind != kindOpen || h.Channel < layer.FirstFreeChannel {
			continue
		}
		if c := l.admit(h, m.From); c != nil {
			offers.Go(func() { l.offer(ctx, c) })
		} else {
			l.reset(m.From, h.Channel, h.ID)
		}
	}
}

// admit returns nil if the connection cannot be taken.
func (l *Listener) admit(h header, from netip.AddrPort) *Conn {
	if h.Version != format.Version || len(l.places) == backlog {
		return nil
	}
	c, err := newConn(l.endpoint, l.config, from, h.Channel, h.ID)
	if err != nil {
		return nil
	}
	c.out.limit = max(c.out.limit, h.limit)
	l.places <- struct{}{}
	return c
}

// offer waits for the peer's answer first, so that an open from a forged address is never accepted.
func (l *Listener) offer(ctx context.Context, c *Conn) {
	if c.handshake(ctx, kindAccept) == nil {
		select {
		case l.ready <- c:
			return
		case <-ctx.Done():
		}
	}
	<-l.places
	peer, channel := c.abandon()
	if ctx.Err() != nil {
		l.reset(peer, channel, c.id)
	}
}

func (l *Listener) reset(peer netip.AddrPort, channel uint16, id uint64) {
	ctx, cancel := context.WithTimeout(context.Background(), resetWait)
	defer cancel()
	_, _ = l.endpoint.Post(ctx, peer, vrp.Frame{
		Data: newHeader(kindReset, 0, id).put(make([]byte, headerSize)), Channel: channel, Priority: vrp.PriorityHigh,
	})
}
