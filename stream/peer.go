package stream

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/vrp/vrp"
)

// The methods here but onGoodbye are called with c.mu held.

// mayBe reports whether the peer may be the one with this identity.
func (c *Conn) mayBe(id vrp.Identity) bool { return c.identity.IsZero() || c.identity == id }

func (c *Conn) heardFrom(from netip.AddrPort) {
	c.unanswered = 0
	if from != c.peer {
		c.peer = from
		c.watch()
	}
}

func (c *Conn) peerHasLeft() bool {
	stats, _ := c.endpoint.PeerStats(c.peer)
	return stats.State == vrp.PeerClosed
}

// watch waits in the background for a goodbye at the peer's address. Silence and restarts are left to the
// connection's own frames, since such an event may be about an earlier run of the peer.
func (c *Conn) watch() {
	ctx, cancel := context.WithCancel(c.hearing)
	events := c.endpoint.Events(ctx, c.peer)
	if c.unwatch != nil && !c.peerHasLeft() { // or only the earlier watch has the event
		c.unwatch()
	}
	c.unwatch = cancel
	go func() {
		for event := range events {
			if event.State == vrp.PeerClosed {
				c.onGoodbye(event)
			}
		}
	}()
}

func (c *Conn) onGoodbye(event vrp.PeerEvent) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !c.mayBe(event.Identity):
		return
	case c.dialing():
		c.fail(event.Err)
	default:
		c.fail(fmt.Errorf("%w: %w", ErrBroken, event.Err))
	}
	c.stopHearing()
}
