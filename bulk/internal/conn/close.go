package conn

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

// onFrameFailed lets follow read what the peer has sent before it ends the Conn, since that may say why.
func (c *Conn) onFrameFailed(err error) {
	if c.sending.Err() == nil {
		c.stopSending(err)
		c.channel.Shutdown()
	}
}

// lose ends the Conn with an error of the endpoint's.
func (c *Conn) lose(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fail(fmt.Errorf("%v: %w", c.peer.addr, c.explain(layer.Cause(err))), true)
}

func (c *Conn) explain(err error) error {
	_, tooLarge := errors.AsType[*vrp.LimitError](err)
	switch begun, nobody := c.peer.channel != 0, errors.Is(err, vrp.ErrNoChannel); {
	case !begun && nobody:
		return protocol.ErrNoServer
	case !begun, tooLarge, errors.Is(err, vrp.ErrInvalid), c.isClient && errors.Is(err, vrp.ErrClosed):
		return err
	case nobody:
		return protocol.Interrupted(layer.Restate(vrp.ErrPeerClosed, "the peer has left it"))
	}
	return protocol.Interrupted(err)
}

// Close ends the Conn. The peer is told of an error, which is nil if the two have finished their exchange.
func (c *Conn) Close(err error) {
	defer c.channel.Close() // last, so that the peer hears why before its frames are refused
	c.Fail(ErrOver)
	c.workers.Wait()
	if c.knownPeer().channel == 0 {
		c.findServer()
	}
	c.mu.Lock()
	for _, m := range c.in.waiting {
		m.Release()
	}
	c.in.waiting = nil
	if err == nil {
		c.out.delivered = c.out.payload // the last receipts may still be on their way
	}
	peer, remote := c.peer, c.remote
	c.mu.Unlock()
	if err == nil || peer.aborted || peer.channel == 0 {
		return
	}
	told := make(chan struct{})
	go func() {
		defer close(told)
		tell(c.endpoint, peer, protocol.Abort(c.id, err))
	}()
	if !remote {
		select {
		case <-told:
		case <-time.After(LastWords):
		}
	}
}

// findServer looks for an answer that has not been read. A server whose answer comes later has it refused, and so ends too.
func (c *Conn) findServer() {
	c.channel.Shutdown()
	for m, _ := c.channel.TryReceive(); m != nil; m, _ = c.channel.TryReceive() {
		c.mu.Lock()
		if h, _, ok := protocol.ParseHeader(m.Data); ok && h.ID == c.id && h.ReplyTo >= layer.FirstFreeChannel {
			c.peer.session, c.peer.channel = m.Session, h.ReplyTo
		}
		c.mu.Unlock()
		m.Release()
	}
}

// tell sends an abort until it arrives or the session has ended, which an outage brings about within minutes.
// A peer that outlasts the outage would otherwise wait for good.
func tell(endpoint *vrp.Endpoint, to peer, abort []byte) {
	for {
		start := time.Now()
		_, err := endpoint.Send(context.Background(), to.addr, to.frame(abort, vrp.PriorityHigh))
		if ended := time.Since(start) < 10*time.Millisecond; ended || !errors.Is(err, vrp.ErrPeerSilent) { // it then fails at once
			return
		}
	}
}
