package stream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// A Conn is one end of a byte stream. It is safe for concurrent use.
type Conn struct {
	hub *hub
	// inbox is this connection's own channel. That gives it its own order and its own turn on the
	// path, and once it is closed vrp refuses the peer's frames for us.
	inbox  *vrp.Channel
	peer   party
	config Config
	dialed bool

	// alive ends when there is nothing more to send, or no way to send it.
	alive context.Context
	stop  context.CancelFunc
	wake  chan struct{} // holds a token while the sender should look

	mu       sync.Mutex
	readable sync.Cond
	writable sync.Cond // also tells of each step of closing

	heardAt   netip.AddrPort // the peer's latest address
	roundTrip time.Duration
	closeBy   time.Time // see SetWriteDeadline
	closed    bool      // by Close
	ended     bool      // nothing more will be sent or received
	failure   error     // why nothing more can be sent
	settled   bool      // the peer knows of the end, or is gone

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
	fault    error // why no more of it is taken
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

// newConn starts a connection whose peer has granted limit.
func newConn(h *hub, inbox *vrp.Channel, config Config, peer party, limit uint64, first ...message) *Conn {
	window := uint64(min(startWindow, config.Window))
	c := &Conn{
		hub: h, inbox: inbox, peer: peer, config: config, dialed: len(first) == 0, wake: make(chan struct{}, 1), heardAt: peer.addr,
		in:  incoming{granted: window, window: window},
		out: outgoing{limit: limit, ahead: leastAhead, queue: first},
	}
	c.alive, c.stop = context.WithCancel(context.Background())
	c.readable.L, c.writable.L = &c.mu, &c.mu
	path, _ := h.endpoint.PeerStats(peer.addr)
	c.roundTrip = path.RTT
	_, _ = inbox.Watch(peer.session, cmp.Or(config.Patience, max(defaultPatience, h.endpoint.PeerTimeout()))) // both are valid
	go c.run()
	return c
}

// abandon ends a connection that no application holds.
func (c *Conn) abandon() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.end(net.ErrClosed)
}

// run is the connection's life, which ends by way of end.
func (c *Conn) run() {
	var sender sync.WaitGroup
	sender.Go(c.send)
	c.receive()
	sender.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ended, c.out.queue, c.out.spares = true, nil, nil
	if !c.settled {
		go c.peer.reset(c.hub.endpoint)
	}
	c.readable.Broadcast()
	c.writable.Broadcast()
}

// LocalAddr returns the endpoint's address, a [*net.UDPAddr].
func (c *Conn) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.hub.endpoint.Addr()) }

// RemoteAddr returns the address that the peer had when the connection opened, a [*net.UDPAddr].
func (c *Conn) RemoteAddr() net.Addr { return net.UDPAddrFromAddrPort(c.peer.addr) }

// Identity returns the one that the peer has proved, or zero if the endpoint has no private key.
// It never changes, and no other can read from the connection, write to it or end it.
func (c *Conn) Identity() vrp.Identity { return c.peer.identity }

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

// fail stops sending. It is called with c.mu held, as is end, and only the first cause counts.
func (c *Conn) fail(cause error) {
	if c.failure != nil {
		return
	}
	if errors.Is(cause, vrp.ErrPeerClosed) && c.dialed {
		c.hub.goodbyes.add(c.peer.addr, c.roundTrip)
	}
	c.failure = cause
	c.stop()
	c.writable.Broadcast()
}

// end stops receiving too, after the frames for which the peer has its receipts.
func (c *Conn) end(cause error) {
	c.fail(cause)
	c.inbox.Shutdown()
}

func (c *Conn) opError(op string, err error) error {
	return &net.OpError{Op: op, Net: "vrp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}
