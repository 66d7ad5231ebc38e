package stream

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// A Conn is one end of a byte stream. It is safe for concurrent use.
type Conn struct {
	hub *hub
	// inbox is this connection's own channel. That gives it its own order and its own turn on the
	// path, and once it is closed vrp refuses the peer's frames for us.
	inbox    *vrp.Channel
	peer     party
	config   Config
	listener *Listener // nil if we dialed

	// mu guards the rest. Unexported methods expect it held, unless they say otherwise.
	mu       sync.Mutex
	readable sync.Cond
	writable sync.Cond // also tells of each step of closing

	closeBy time.Time // see SetWriteDeadline
	calls   int       // reads and writes under way
	closed  bool      // by Close
	failure error     // why nothing more can be sent
	settled bool      // the peer knows of the end
	ended   bool      // nothing more will be sent or received

	life   context.Context // nil until Context is called
	expire context.CancelCauseFunc

	path path
	in   incoming
	out  outgoing
}

var _ net.Conn = (*Conn)(nil)

// newConn starts a connection, given the peer's first message and our window. The listener is nil for a dial.
func newConn(h *hub, inbox *vrp.Channel, config Config, first open, w window, l *Listener) *Conn {
	c := &Conn{
		hub: h, inbox: inbox, peer: first.party, config: config, listener: l,
		path: path{endpoint: h.endpoint, addr: first.addr},
		in:   incoming{window: w},
		out:  outgoing{share: h.sending.share(config), acceptDue: l != nil},
	}
	c.readable.L, c.writable.L = &c.mu, &c.mu
	_, _ = inbox.Watch(first.session, config.patience(h.endpoint)) // both are valid
	c.mu.Lock()
	defer c.mu.Unlock()
	c.path.update(time.Now())
	c.takeGrant(first.grant)
	c.push()
	go c.receive()
	return c
}

// LocalAddr returns the endpoint's address, a [*net.UDPAddr].
func (c *Conn) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.hub.endpoint.Addr()) }

// RemoteAddr returns the address that the peer had when the connection opened, a [*net.UDPAddr].
func (c *Conn) RemoteAddr() net.Addr { return net.UDPAddrFromAddrPort(c.peer.addr) }

// Identity returns the one that the peer has proved, or zero if the endpoint has no private key.
// It never changes, and no other can read from the connection, write to it or end it.
func (c *Conn) Identity() vrp.Identity { return c.peer.identity }

// Session returns the run of the peer that the connection belongs to.
func (c *Conn) Session() vrp.Session { return c.peer.session }

// Context returns one that ends when nothing more will be sent or received: either side has closed the connection,
// or it has broken. Its [context.Cause] says which. Bytes that had come can still be read.
func (c *Conn) Context() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life == nil {
		c.life, c.expire = context.WithCancelCause(context.Background())
	}
	if c.ended {
		c.expire(c.failure)
	}
	return c.life
}

// SetDeadline sets both the read and the write deadline.
func (c *Conn) SetDeadline(t time.Time) error {
	if err := c.SetReadDeadline(t); err != nil {
		return err
	}
	return c.SetWriteDeadline(t)
}

// SetReadDeadline makes reads, waiting ones too, fail from t on. The zero time means never.
func (c *Conn) SetReadDeadline(t time.Time) error {
	return c.setDeadline(&c.in.deadline, t, &c.readable)
}

// SetWriteDeadline makes writes, waiting ones too, fail from t on. The zero time means never.
// The bytes that a failed write counts are still sent, and the connection stays usable.
//
// It limits the wait of Close too, unless t is past and replaces a deadline that is not. Close then keeps
// that one, because crypto/tls stops writes in this way just before it closes.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	return c.setDeadline(&c.out.deadline, t, &c.writable)
}

func (c *Conn) setDeadline(d *deadline, t time.Time, waiters *sync.Cond) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.opError("set", net.ErrClosed)
	}
	if now := time.Now(); d == &c.out.deadline && (t.IsZero() || t.After(now) || !c.closeBy.After(now)) {
		c.closeBy = t
	}
	d.set(t, waiters)
	return nil
}

func (c *Conn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: "vrp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
