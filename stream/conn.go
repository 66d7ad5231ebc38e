package stream

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A Conn is one end of a byte stream. It is safe for concurrent use.
type Conn struct {
	endpoint *vrp.Endpoint
	// inbox is this connection's own channel. That gives it its own order and its own turn on the
	// path, and once it is closed vrp refuses the peer's frames for us.
	inbox  *vrp.Channel
	id     uint64
	config Config
	remote netip.AddrPort

	// alive ends when there is nothing more to send, or no way to send it.
	alive context.Context
	stop  context.CancelFunc
	wake  chan struct{} // holds a token while the sender should look
	// hearing ends when no more frames can come from the peer.
	hearing     context.Context
	stopHearing context.CancelFunc

	mu       sync.Mutex
	readable sync.Cond
	writable sync.Cond // also tells of each step of opening and closing

	peer        netip.AddrPort // where it was last heard from
	identity    vrp.Identity   // the peer's, once it is known
	unwatch     func()         // ends the watch on its address
	roundTrip   time.Duration  // set once a dial has succeeded
	closeBy     time.Time      // see SetWriteDeadline
	peerChannel uint16         // the listener's until the peer has accepted
	established bool           // the peer is known to have the connection
	closed      bool           // by Close
	ended       bool           // nothing more will be sent or received
	failure     error          // why nothing more can be sent
	unanswered  int            // keep-alives since the peer last spoke

	in  incoming
	out outgoing
}

// incoming is the stream from the peer.
type incoming struct {
	buffer   bytes.Buffer
	deadline deadline
	received uint64
	read     uint64
	granted  uint64 // the limit that the peer has been told
	window   uint64
	grownAt  uint64 // what read was when the window last grew
	finished bool
}

// outgoing is the stream to the peer.
type outgoing struct {
	queue     []message // not yet posted
	spares    [][]byte  // empty chunks
	deadline  deadline
	writing   bool
	written   uint64
	posted    uint64
	delivered uint64
	limit     uint64 // the peer's
	ahead     uint64 // how far written may be ahead of delivered
	finished  bool
	flushed   bool // the close has been posted
}

var _ net.Conn = (*Conn)(nil)

func newConn(endpoint *vrp.Endpoint, config Config, peer netip.AddrPort, peerChannel uint16, id uint64) (*Conn, error) {
	inbox, err := endpoint.OpenChannel(0)
	if err != nil {
		return nil, err
	}
	c := &Conn{
		endpoint: endpoint, inbox: inbox, id: id, config: config, remote: peer,
		wake: make(chan struct{}, 1), peer: peer, peerChannel: peerChannel,
		in:  incoming{granted: firstWindow, window: uint64(min(startWindow, config.Window))},
		out: outgoing{limit: firstWindow, ahead: leastAhead},
	}
	c.alive, c.stop = context.WithCancel(context.Background())
	c.hearing, c.stopHearing = context.WithCancel(context.Background())
	c.readable.L, c.writable.L = &c.mu, &c.mu
	return c, nil
}

// handshake sends the first message, and waits until the peer is known to have the connection.
func (c *Conn) handshake(ctx context.Context, first message) error {
	c.out.queue = []message{first}
	c.mu.Lock()
	c.watch()
	c.mu.Unlock()
	go c.run()
	defer context.AfterFunc(ctx, func() {
		cause := ctx.Err() // the caller's code, so not under the lock
		c.mu.Lock()
		defer c.mu.Unlock()
		if !c.established {
			c.fail(cause)
		}
	})()
	c.mu.Lock()
	defer c.mu.Unlock()
	// After a goodbye, what the peer sent before it may still establish the connection.
	for !c.established && !c.ended && (c.failure == nil || c.hearing.Err() != nil) {
		c.writable.Wait()
	}
	if c.established {
		return nil
	}
	return c.failure
}

// abandon ends a connection that no application holds, and returns where its peer is.
func (c *Conn) abandon() netip.AddrPort {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.fail(net.ErrClosed)
	return c.peer
}

// dialing reports whether we wait for the peer's accept. It is called with c.mu held.
func (c *Conn) dialing() bool { return c.peerChannel < layer.FirstFreeChannel }

// run is the connection's life, which ends by way of fail.
func (c *Conn) run() {
	var sender sync.WaitGroup
	sender.Go(c.send)
	c.receive()
	c.stopHearing()
	_ = c.inbox.Close() // never fails
	sender.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ended, c.out.queue, c.out.spares = true, nil, nil
	c.readable.Broadcast()
	c.writable.Broadcast()
}

// LocalAddr returns the endpoint's address, a [*net.UDPAddr].
func (c *Conn) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.endpoint.Addr()) }

// RemoteAddr returns the address that the peer had when the connection opened, a [*net.UDPAddr].
func (c *Conn) RemoteAddr() net.Addr { return net.UDPAddrFromAddrPort(c.remote) }

// Identity returns the one that the peer has proved, or zero if the endpoint has no private key.
// It never changes, and no other can read from the connection, write to it or end it.
func (c *Conn) Identity() vrp.Identity {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.identity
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

// fail stops sending. It is called with c.mu held, and only the first cause counts.
func (c *Conn) fail(cause error) {
	if c.failure == nil {
		c.failure = cause
		c.stop()
		if c.roundTrip > 0 && !errors.Is(cause, vrp.ErrDropped) {
			recent.add(route{c.endpoint, c.remote}, c.roundTrip)
		}
		c.writable.Broadcast()
	}
}

func (c *Conn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: "vrp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
