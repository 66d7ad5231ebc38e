package gateway

import (
	"github.com/vrp/vrp"
	"github.com/vrp/vrp/media"
)

// An audience is the receivers that have asked for one stream.
type audience struct {
	endpoint *vrp.Endpoint
	terms    Terms
	label    string // for notices
	links    map[vrp.Session]*link
	// begun says that a newcomer has missed the start. It then gets what cache holds, if that is set.
	begun bool
	cache *media.GOPCache
}

func newAudience(endpoint *vrp.Endpoint, terms Terms) audience {
	return audience{endpoint: endpoint, terms: terms, links: map[vrp.Session]*link{}}
}

func (a *audience) has(p peer) bool { return a.links[p.session] != nil }

func (a *audience) admit(m *monitor, g *guest) {
	p := g.peer
	l := newLink(a.endpoint, a.terms, p)
	l.label, l.playout, l.counted, a.links[p.session] = a.label, g.call.playout, l.stats().Sent, l
	m.announce("%sSending to %v", a.label, m.name(p.Peer))
	if a.begun {
		l.join(m, a.cache)
	}
}

func (a *audience) dismiss(m *monitor, p peer) {
	if a.has(p) {
		delete(a.links, p.session)
		m.announce("%s%v has gone", a.label, m.name(p.Peer))
	}
}

// send returns the feedback of all the links together.
func (a *audience) send(m *monitor, c media.Chunk, missing loss) (all media.Feedback) {
	a.begun = true
	if a.cache != nil {
		a.cache.Add(c)
	}
	for _, l := range a.links {
		one := l.send(m, c, missing)
		all.TargetRate, all.KeyFrame, all.Dropped = leastRate(all.TargetRate, one.TargetRate), all.KeyFrame || one.KeyFrame, all.Dropped+one.Dropped
	}
	return all
}
