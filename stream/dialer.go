package stream

import (
	"context"
	"net"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A Dialer dials hosts by name, for libraries that take a function to do so. It is safe for concurrent use.
type Dialer struct {
	Endpoint *vrp.Endpoint
	// Config is that of each connection. They always close in the background, as such libraries expect.
	Config Config
}

// Dial opens a connection, which is a [*Conn], to "host:port". The addresses of a name are raced as in
// RFC 8305. It suits gRPC's WithContextDialer.
func (d Dialer) Dial(ctx context.Context, address string) (net.Conn, error) {
	config, err := resolve(d.Endpoint, &d.Config)
	if err != nil {
		return nil, err
	}
	peer, err := layer.Reach(ctx, d.Endpoint, address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "vrp", Err: err}
	}
	config.CloseInBackground = true
	c, err := Dial(ctx, d.Endpoint, peer, &config)
	if err != nil {
		return nil, err // a nil *Conn would not be a nil net.Conn
	}
	return c, nil
}

// DialContext is [Dialer.Dial] for net/http's Transport.DialContext. The network, such as "tcp", is ignored.
func (d Dialer) DialContext(ctx context.Context, _, address string) (net.Conn, error) {
	return d.Dial(ctx, address)
}
