package conn

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

// A server that is just starting has its endpoint a moment before its channel.
const (
	openTries = 5
	openPause = 200 * time.Millisecond
)

// Dial returns a client's side, which fails when ctx ends. Its first frame opens the transfer.
func Dial(ctx context.Context, endpoint *vrp.Endpoint, server netip.AddrPort, to vrp.Identity) (*Conn, error) {
	var id protocol.TransferID
	_, _ = rand.Read(id[:]) // never fails
	c, err := newConn(endpoint, id, func() int { return FullWindow })
	if err != nil {
		return nil, err
	}
	c.isClient, c.peer, c.out.allowed = true, peer{addr: server, identity: to}, 1
	stop := context.AfterFunc(ctx, func() { c.Fail(ctx.Err()) })
	context.AfterFunc(c.ctx, func() { stop() })
	return c, nil
}

// open sends a client's first frame, and then follows the session that took it.
func (c *Conn) open(f vrp.Frame, payload int) {
	server := c.knownPeer()
	f.Channel, f.To = layer.FileChannel, server.identity
	known, _ := c.endpoint.PeerStats(server.addr)
	receipt, err := c.endpoint.Send(c.ctx, server.addr, f)
	if known.Session != 0 && (errors.Is(err, vrp.ErrPeerRestarted) || errors.Is(err, vrp.ErrPeerClosed)) {
		receipt, err = c.endpoint.Send(c.ctx, server.addr, f) // that session was left from the server's last run
	}
	for try := 1; try < openTries && errors.Is(err, vrp.ErrNoChannel); try++ {
		select {
		case <-time.After(openPause):
		case <-c.ctx.Done():
		}
		receipt, err = c.endpoint.Send(c.ctx, server.addr, f)
	}
	if err != nil {
		c.lose(err)
		return
	}
	c.mu.Lock()
	c.peer.session = receipt.Session
	c.mu.Unlock()
	c.settle(f.Data, payload, nil)
	c.follow()
}

// A Request is a client's first frame. It must be accepted or refused.
type Request struct {
	endpoint *vrp.Endpoint
	message  *vrp.Message
	header   protocol.Header
}

// ParseRequest reports whether a message on the server's channel is one.
func ParseRequest(endpoint *vrp.Endpoint, m *vrp.Message) (Request, bool) {
	h, _, ok := protocol.ParseHeader(m.Data)
	return Request{endpoint, m, h}, ok && h.HasRecords() && h.ReplyTo >= layer.FirstFreeChannel
}

// Accept returns the server's side. The window says how many frames it may hold at the time.
func (r Request) Accept(window func() int) (*Conn, error) {
	c, err := newConn(r.endpoint, r.header.ID, window)
	if err != nil {
		return nil, err
	}
	c.peer.session, c.out.allowed = r.message.Session, LeastWindow // every Conn starts by granting that much
	c.onFrame(r.message)
	c.workers.Go(c.follow)
	return c, nil
}

// Refuse tells the client why, and returns once it has heard or is gone.
func (r Request) Refuse(why error) {
	client := peer{addr: r.message.From, session: r.message.Session, channel: r.header.ReplyTo}
	r.message.Release()
	tell(r.endpoint, client, protocol.Abort(r.header.ID, why))
}
