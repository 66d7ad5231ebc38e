package bulk

import (
	"slices"

	"github.com/vrp/vrp"
)

// A linkKey gives each identity transfer IDs of its own, since they are no secret among trusted peers.
type linkKey struct {
	identity vrp.Identity
	id       transferID
}

// peerIdentity returns the other side's, or zero if it has none or none is known yet.
func (l *link) peerIdentity() vrp.Identity {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.identity
}

// admits reports whether a message with this identity is from a client's server. Where the client has
// named none, the first that answers and has one of the server's addresses is the server from then on.
func (l *link) admits(id vrp.Identity) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.identity.IsZero() && !id.IsZero() && slices.ContainsFunc(l.routes, func(r *route) bool {
		stats, _ := r.endpoint.PeerStats(r.peer)
		return stats.Identity == id
	}) {
		l.identity = id
	}
	return l.identity == id
}

// keepApart calls each address of routes that share an endpoint. A frame with To goes wherever that
// identity is connected already, so they would otherwise all become the first.
func (l *link) keepApart(routes []Route) {
	shares := map[*vrp.Endpoint]int{}
	for _, r := range routes {
		shares[r.Endpoint]++
	}
	for _, r := range routes {
		if shares[r.Endpoint] > 1 {
			l.workers.Go(func() { _ = r.Endpoint.KeepAlive(l.ctx, r.Peer, heartbeat) }) // the route's frames meet any error too
		}
	}
}
