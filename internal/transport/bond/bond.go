// Package bond joins several paths of one session. It opens a path for each pair of a link and an
// address of the peer, watches their health, and says which should carry a fragment.
//
// Like package path it knows nothing of frames. docs/multipath.md explains the rules.
package bond

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/stats"
)

const (
	// ids is how many path IDs there are. The session's first path has 0, and each side opens every second one of the rest.
	ids = 16
	// MaxAddresses bounds the further addresses of a peer.
	MaxAddresses = ids/2 - 1
)

// A Bond holds the paths of a session that has more than one. Their packets carry tokens of type T.
type Bond[T any] struct {
	// DoubtedAt is the session's: an Ack of a later packet shows that the peer has not been replaced.
	DoubtedAt time.Duration

	setup   Setup
	members []*member[T] // the quickest first, as of the last assessment
	paths   []*path.Path[T]
	home    *member[T]

	now     time.Duration // of the last assessment
	rank    Rank          // the lowest that has a usable path
	current *member[T]    // the one that is on offer, or nil
	lookAt  time.Duration // when to assess again though nothing has happened
}

// A Setup is what a bond needs to make paths.
type Setup struct {
	Config *path.Config
	Counts *stats.Counts
	Links  *Links
	// Odd says that this side opens the paths with odd IDs.
	Odd bool
	ECN bool
}

// New returns a bond of a session's first path, which has been validated.
func New[T any](now time.Duration, setup Setup, first *path.Path[T]) *Bond[T] {
	c := setup.Counts
	first.Bonded = &path.Bonded{
		PacketsOut: c.PacketsOut, PacketsIn: c.PacketsIn, PacketsLost: c.PacketsLost, BytesOut: c.BytesOut, BytesIn: c.BytesIn,
	}
	m := &member[T]{Path: first, heardAt: now, state: Active}
	if first.Conditions().Usable == 0 {
		m.trials = trialPackets
	}
	b := &Bond[T]{DoubtedAt: now, setup: setup, members: []*member[T]{m}, paths: []*path.Path[T]{first}, home: m, now: now}
	b.assess(now, false)
	return b
}

// Paths returns them all, the oldest first.
func (b *Bond[T]) Paths() []*path.Path[T] { return b.paths }

// Find returns the path with this ID, or nil.
func (b *Bond[T]) Find(id uint8) *path.Path[T] {
	if m := b.member(id); m != nil {
		return m.Path
	}
	return nil
}

func (b *Bond[T]) member(id uint8) *member[T] {
	for _, m := range b.members {
		if m.Bonded.ID == id {
			return m
		}
	}
	return nil
}

// Home returns the path by whose remote address the peer is known.
func (b *Bond[T]) Home() *path.Path[T] { return b.home.Path }

// Rehome makes p the home, if the present one is down. It reports whether it did.
func (b *Bond[T]) Rehome(p *path.Path[T]) bool {
	m := b.member(p.ID())
	if b.home.up() || !m.up() {
		return false
	}
	b.home = m
	return true
}

// Accept adds a path that the peer has opened from that route. It sends little until that is validated.
func (b *Bond[T]) Accept(id uint8, from path.Route) *path.Path[T] {
	m := b.add(id, from)
	m.Limit.Impose()
	return m.Path
}

func (b *Bond[T]) add(id uint8, route path.Route) *member[T] {
	m := &member[T]{Path: new(path.New[T](b.setup.Config, b.setup.Counts, route)), trials: trialPackets}
	m.Bonded = &path.Bonded{ID: id}
	if b.setup.ECN {
		m.EnableECN()
	}
	b.members, b.paths = append(b.members, m), append(b.paths, m.Path)
	return m
}

// A Plan is a path that this side wants.
type Plan struct {
	Remote netip.AddrPort
	Link   Link
}

// Plans returns one for each link that leads to each address.
func Plans(links *Links, addresses ...netip.AddrPort) (plans []Plan) {
	for i, remote := range addresses {
		if slices.Index(addresses, remote) == i {
			for _, link := range links.To(remote.Addr()) {
				plans = append(plans, Plan{remote, link})
			}
		}
	}
	return plans
}

// Covers reports whether a path on this route is the one that is planned.
func (p Plan) Covers(route path.Route) bool {
	return p.Remote == route.Remote && (!p.Link.Addr.IsValid() || p.Link.Addr == route.Local)
}

// Follow opens and suspends this side's paths so that they match plans, as far as there are IDs.
// FirstOnLink says that the first path is this side's too, even if no plan covers it any more.
func (b *Bond[T]) Follow(now time.Duration, plans []Plan, firstOnLink bool) {
	plans = slices.Clone(plans)
	for _, m := range b.members {
		first := m.Bonded.ID == 0
		i := slices.IndexFunc(plans, func(p Plan) bool {
			return first && p.Covers(m.Route()) || m.own && p.Remote == m.plan.Remote && p.Link.Addr == m.plan.Link.Addr
		})
		if i >= 0 {
			m.follow(plans[i])
			plans = slices.Delete(plans, i, i+1)
		} else if m.own || first && firstOnLink {
			m.own, m.unlinked = true, true
		}
	}
	for _, plan := range plans {
		if m := b.open(path.Route{Remote: plan.Remote, Local: plan.Link.Addr}); m != nil {
			m.follow(plan)
			m.openedAt, m.unconfirmed = now, true
		}
	}
}

// open takes an ID whose link has gone, or else a new one. Packet numbers run on, so no nonce is used twice.
// The first path is never taken, since the peer knows us by its address.
func (b *Bond[T]) open(route path.Route) *member[T] {
	id := uint8(2)
	if b.setup.Odd {
		id = 1
	}
	for ; id < ids; id += 2 {
		switch m := b.member(id); {
		case m == nil:
			return b.add(id, route)
		case m.unlinked:
			m.Reroute(route)
			m.trials = trialPackets
			return m
		}
	}
	return nil
}

// Opens reports whether this ID is one that this side opens.
func (s *Setup) Opens(id uint8) bool { return id%2 == 1 == s.Odd }
