// Package conn carries the frames of one transfer between two endpoints.
//
// Each side has a channel for that transfer alone, and keeps to one session. So the endpoint orders and repairs the
// frames, and tells of the peer's end behind them. What is left to do here is credit, and telling the peer why we stop.
package conn

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

const (
	// FullWindow is how many frames may be sent and not yet handled: 80 MiB. With two repairs of a
	// packet that takes four round trips, which is 55 MB at 1 Gbit/s and 110 ms.
	FullWindow = 320
	// LeastWindow is the least share of that for one of a server's transfers.
	LeastWindow = 16
	// LastWords is how long a failing side waits for the other to hear why.
	LastWords = 2 * time.Second
)

// ErrOver ends a Conn on which nothing has failed.
var ErrOver = errors.New("the transfer is over")

// A Conn is one side of a transfer. One goroutine may write frames while another reads them. It must be closed.
type Conn struct {
	endpoint *vrp.Endpoint
	channel  *vrp.Channel
	id       protocol.TransferID
	isClient bool
	window   func() int
	workers  sync.WaitGroup

	ctx    context.Context // ends when the Conn fails
	cancel context.CancelCauseFunc
	// sending ends with that, or earlier when one of our frames fails.
	sending     context.Context
	stopSending context.CancelCauseFunc

	mu       sync.Mutex
	changed  sync.Cond
	err      error
	remote   bool // err came from the peer, or from the way there
	peer     peer
	out      outbound
	in       inbound
	question question
	mark     mark
}

// A peer is what is known of the other side.
type peer struct {
	addr     netip.AddrPort
	identity vrp.Identity
	session  vrp.Session // zero until a client's first frame has arrived
	channel  uint16      // zero until it has been heard
	heardAt  time.Time
	aborted  bool
}

func newConn(endpoint *vrp.Endpoint, id protocol.TransferID, window func() int) (*Conn, error) {
	channel, err := endpoint.OpenChannel(0)
	if err != nil {
		return nil, err
	}
	c := &Conn{endpoint: endpoint, channel: channel, id: id, window: window}
	c.changed.L, c.in.granted = &c.mu, LeastWindow
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	c.sending, c.stopSending = context.WithCancelCause(c.ctx)
	return c, nil
}

// Context ends when the Conn fails, with that error as its cause.
func (c *Conn) Context() context.Context { return c.ctx }

// ID returns the transfer's.
func (c *Conn) ID() protocol.TransferID { return c.id }

// Identity returns the peer's, or zero if it has none or none is known yet.
func (c *Conn) Identity() vrp.Identity { return c.knownPeer().identity }

func (c *Conn) knownPeer() peer {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.peer
}

// Fail ends the Conn, unless it has ended. The peer is told by Close.
func (c *Conn) Fail(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fail(err, false)
}

// Abandon is Fail for a peer that has probably gone. What it has sent is still read, and Close does not wait for it.
func (c *Conn) Abandon(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fail(err, true)
}

func (c *Conn) fail(err error, remote bool) {
	if c.err == nil {
		c.err, c.remote = err, remote
		c.cancel(err)
		c.changed.Broadcast()
	}
}
