package bulk

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
)

// onEvent tells every transfer, since each may have a route through the endpoint.
func (s *Server) onEvent(endpoint *vrp.Endpoint, event vrp.PeerEvent) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.links {
		l.onEvent(endpoint, event)
	}
}

// onEvent fails the link if the peer has left its last route. It needs no downGrace, since the inbox
// has handed over the peer's last words.
func (l *link) onEvent(endpoint *vrp.Endpoint, event vrp.PeerEvent) {
	l.mu.Lock()
	defer l.mu.Unlock()
	left := false
	for _, r := range l.routes {
		noted := r.endpoint == endpoint && r.goodbye.Note(event, r.peer, l.identity)
		left = r.heedGoodbye(l.identity) && noted || left
	}
	if left && l.idlestRoute() == nil {
		l.retryOrFail(time.Now())
	}
}

// heedGoodbye keeps a route out of use until its peer is back, and reports whether that is away.
func (r *route) heedGoodbye(peer vrp.Identity) bool {
	if !r.reached {
		return false
	}
	err := r.goodbye.Confirm(r.endpoint, r.peer, peer)
	if err == nil {
		r.goodbye = inbox.Goodbye{}
		return false
	}
	r.err = err
	return true
}
