package gateway

import (
	"context"
	"errors"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

const (
	// patience is how long the other gateway may be silent before it counts as gone.
	patience = 5 * time.Second
	// silence is how long it may be so before the reports say it. The endpoint asks several times in that time.
	silence = patience / 2
)

// A peer is one run of another gateway, and where it was last seen. With no session, it is whoever is at the address.
type peer struct {
	roster.Peer
	session vrp.Session
}

func senderOf(msg *vrp.Message) peer { return peer{roster.SenderOf(msg), msg.Session} }

// stats is zero for a run that is over. It finds one that moved so long ago that its address has lapsed.
func (p *peer) stats(endpoint *vrp.Endpoint) vrp.PeerStats {
	if stats, _ := endpoint.PeerStats(p.Addr); p.session == 0 || stats.Session == p.session {
		return stats
	}
	for _, addr := range endpoint.Peers() {
		if stats, _ := endpoint.PeerStats(addr); stats.Session == p.session {
			p.Addr = addr
			return stats
		}
	}
	return vrp.PeerStats{}
}

// receiveUntil returns no message and no error if none has come by the deadline.
func receiveUntil(ctx context.Context, inbox *vrp.Channel, deadline time.Time) (*vrp.Message, error) {
	limited, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	msg, err := inbox.Receive(limited)
	switch {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case errors.Is(err, context.DeadlineExceeded):
		return nil, nil
	}
	return msg, err
}
