package gateway

import (
	"maps"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

// A caller chooses its own ID, so that counts only within its identity.
type caller struct {
	identity vrp.Identity
	id       uint64
}

// An audience is the receivers that have asked for one stream.
type audience struct {
	endpoint *vrp.Endpoint
	terms    Terms
	label    string // for notices
	links    map[caller]*link
	// begun says that a newcomer has missed the start. It then gets what cache holds, if that is set.
	begun bool
	cache *media.GOPCache
}

func newAudience(endpoint *vrp.Endpoint, terms Terms) audience {
	return audience{endpoint: endpoint, terms: terms, links: map[caller]*link{}}
}

// renew reports whether the receiver is known.
func (a *audience) renew(id uint64, from roster.Peer) bool {
	l := a.links[caller{from.Identity, id}]
	if l != nil {
		l.askedAt = time.Now()
	}
	return l != nil
}

func (a *audience) admit(m *monitor, id uint64, from roster.Peer) {
	l := newLink(a.endpoint, a.terms, from)
	l.label = a.label
	l.askedAt, l.counted, a.links[caller{from.Identity, id}] = time.Now(), l.stats().Sent, l
	if a.begun {
		l.join(a.cache)
	}
	m.notice("%sSending to %v", a.label, m.name(from))
}

// dismiss is for a receiver that has restarted on the same port. It must not get every chunk twice.
func (a *audience) dismiss(peer roster.Peer) {
	maps.DeleteFunc(a.links, func(_ caller, l *link) bool { return l.peer == peer })
}

func (a *audience) forgetGone(m *monitor) {
	for key, l := range a.links {
		if time.Since(l.askedAt) > peerTimeout || l.peer.Left(a.endpoint) {
			delete(a.links, key)
			m.notice("%s%v has gone", a.label, m.name(l.peer))
		}
	}
}

// send returns the feedback of all the links together.
func (a *audience) send(m *monitor, c media.Chunk) (all media.Feedback) {
	a.begun = true
	if a.cache != nil {
		a.cache.Add(c)
	}
	for _, l := range a.links {
		one := l.send(m, c)
		all.TargetRate, all.KeyFrame, all.Dropped = leastRate(all.TargetRate, one.TargetRate), all.KeyFrame || one.KeyFrame, all.Dropped+one.Dropped
	}
	return all
}
