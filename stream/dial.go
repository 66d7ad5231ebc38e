package stream

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// dialTries allows for a peer that has restarted, which the endpoint learns only when a try meets the new run.
const dialTries = 3

// Dial opens a connection to the listener at peer, in one round trip, or two on first contact. ctx matters only
// until it returns. The config may be nil. To dial a host by name, see [Dialer].
func Dial(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort, config *Config) (*Conn, error) {
	resolved, err := resolve(endpoint, config)
	if err != nil {
		return nil, err
	}
	for range dialTries {
		var c *Conn
		err = ctx.Err()
		if err != nil {
			break
		}
		c, err = newConn(endpoint, resolved, peer, layer.StreamChannel, rand.Uint64())
		if err != nil {
			break
		}
		err = c.dial(ctx)
		if err == nil {
			return c, nil
		}
		// An earlier try is harmless: its channel closes, so a listener that took it drops it.
		if !errors.Is(err, vrp.ErrPeerRestarted) {
			break
		}
	}
	return nil, &net.OpError{Op: "dial", Net: "vrp", Addr: net.UDPAddrFromAddrPort(peer), Err: err}
}

// dial drops the connection if ctx panics, since the caller would then have no way to close it.
func (c *Conn) dial(ctx context.Context) error {
	panicked := true
	defer func() {
		if panicked {
			c.abandon()
		}
	}()
	c.identity = c.config.To
	defer c.limitRedial()()
	err := c.handshake(ctx, message{kindOpen, append(make([]byte, headerSize), c.config.Service...)})
	panicked = false
	if err == nil {
		c.noteRoundTrip()
	}
	return err
}

func (c *Conn) noteRoundTrip() {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats, _ := c.endpoint.PeerStats(c.peer)
	c.roundTrip = max(stats.RTT, time.Microsecond)
}
