package tunnel

import (
	"context"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/stream"
)

// A line is a connection to the peer.
type line struct {
	*stream.Conn
	endpoint *vrp.Endpoint
}

// A dialer opens a line to one of the peer's services.
type dialer func(ctx context.Context, service string) (line, error)

func (l line) addr() netip.AddrPort { return netip.MustParseAddrPort(l.RemoteAddr().String()) }

// dialer opens further lines to the same run of the peer, wherever that has moved.
func (l line) dialer(patience time.Duration) dialer {
	return func(ctx context.Context, service string) (line, error) {
		config := stream.Config{Service: service, Session: l.Session(), Patience: patience, CloseInBackground: true}
		conn, err := stream.Dial(ctx, l.endpoint, l.addr(), &config)
		return line{conn, l.endpoint}, cause(err)
	}
}

// within returns a context that ends with the line or with ctx. The line is reset then, unless it has been closed.
func (l line) within(ctx context.Context) (context.Context, context.CancelFunc) {
	both, cancel := context.WithCancel(l.Context())
	stop := context.AfterFunc(ctx, func() {
		cancel()
		l.Reset()
	})
	return both, func() {
		stop()
		cancel()
		_ = l.Close()
	}
}

// serve handles each line to a service in a goroutine of its own, until the listener closes.
func (n *node) serve(endpoint *vrp.Endpoint, service string, patience time.Duration, handle func(line)) (*stream.Listener, error) {
	listener, err := stream.Listen(endpoint, &stream.Config{Service: service, Patience: patience, CloseInBackground: true})
	if err != nil {
		return nil, err
	}
	n.workers.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			n.workers.Go(func() { handle(line{conn.(*stream.Conn), endpoint}) })
		}
	})
	return listener, nil
}
