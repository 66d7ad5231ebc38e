package stream

import (
	"cmp"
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
	h := hubOf(endpoint)
	for range dialTries {
		var c *Conn
		c, err = (&dial{hub: h, config: resolved, addr: peer, id: rand.Uint64()}).try(ctx)
		if err == nil {
			return c, nil
		}
		if !errors.Is(err, vrp.ErrPeerRestarted) {
			break
		}
	}
	return nil, &net.OpError{Op: "dial", Net: "vrp", Addr: net.UDPAddrFromAddrPort(peer), Err: err}
}

// A dial is one try to open a connection.
type dial struct {
	hub     *hub
	config  Config
	addr    netip.AddrPort
	id      uint64
	inbox   *vrp.Channel
	window  window
	session vrp.Session // the one that the open went in
}

func (d *dial) try(ctx context.Context) (c *Conn, err error) {
	ctx, stop := d.hub.limitRedial(ctx, d.addr)
	defer stop()
	d.inbox, err = d.hub.endpoint.OpenChannel(0)
	if err != nil {
		return nil, err
	}
	d.window = newWindow(&d.hub.receiving, d.config)
	defer func() { // even if ctx panics
		if c == nil {
			d.abandon()
		}
	}()
	c, err = d.exchange(ctx)
	switch {
	case errors.Is(err, vrp.ErrNoChannel):
		return nil, d.config.noServer()
	case err != nil && errors.Is(context.Cause(ctx), errStillGone):
		return nil, vrp.ErrPeerClosed
	}
	return c, layer.Cause(err)
}

// exchange sends the open, and waits for its answer.
func (d *dial) exchange(ctx context.Context) (*Conn, error) {
	h := newHeader(kindOpen, d.inbox.Number(), d.id)
	h.grant = d.window.tell()
	var patience time.Duration
	if d.config.Session != 0 {
		patience = d.config.patience(d.hub.endpoint)
	}
	receipt, failure := d.hub.endpoint.Send(ctx, d.addr, vrp.Frame{
		Data: h.put(append(make([]byte, headerSize), d.config.Service...)), Channel: layer.StreamChannel, Priority: vrp.PriorityHigh,
		To: d.config.To, Session: d.config.Session, Supervised: true,
	})
	d.session = receipt.Session
	next := d.inbox.TryReceive // the answer may have come without the receipt
	if failure == nil {
		stop, _ := d.inbox.Watch(d.session, patience) // both are valid
		defer stop()
		next = func() (*vrp.Message, error) { return d.inbox.Receive(ctx) }
	}
	for {
		m, err := next()
		if m == nil {
			return nil, cmp.Or(failure, err)
		}
		accept, err := d.answer(m)
		if err != nil {
			return nil, err
		}
		if accept != nil {
			return newConn(d.hub, d.inbox, d.config, *accept, d.window, nil), nil
		}
	}
}

// answer returns neither result for a stray message.
func (d *dial) answer(m *vrp.Message) (*open, error) {
	defer m.Release()
	switch h, _, ok := parse(m); {
	case m.End != nil:
		return nil, m.End
	case !ok || h.ID != d.id || m.Session != d.session:
	case h.Kind == kindNoService:
		return nil, d.config.noServer()
	case h.Kind == kindReset:
		return nil, layer.Restate(vrp.ErrRefused, "the peer's listener is full or closing")
	case h.Kind == kindAccept && h.Channel >= layer.FirstFreeChannel:
		accept := openOf(m, h)
		if d.config.To.IsZero() && d.config.Session == 0 { // or the address that was dialed was only a hint
			accept.addr = d.addr
		}
		return &accept, nil
	case h.Kind.ordered():
		return nil, broken("its start is missing")
	}
	return nil, nil
}

// abandon resets a connection whose accept has come. A later one is refused, which tells the listener as much.
func (d *dial) abandon() {
	d.window.shut(0)
	d.inbox.Shutdown()
	for m, _ := d.inbox.TryReceive(); m != nil; m, _ = d.inbox.TryReceive() {
		if accept, _ := d.answer(m); accept != nil {
			go accept.reset(d.hub.endpoint)
		}
	}
}
