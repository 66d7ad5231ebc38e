// Package bond is the set of a session's paths, which may hold one. It opens a path for each pair of a link and an
// address of the peer, watches their health, and says which should carry a fragment.
//
// Like package path it knows nothing of frames. docs/multipath.md explains the rules.
package bond

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/stats"
)

const (
	// ids is how many path IDs there are. The session's first path has 0, and each side opens every second one of the rest.
	ids = 16
	// MaxAddresses bounds the further addresses of a peer.
	MaxAddresses = ids/2 - 1
)

// A Bond holds the paths of a session. Their packets carry tokens of type T. It must not be copied after Init.
type Bond[T any] struct {
	config *path.Config
	counts *stats.Counts
	links  *Links

	members []*Member[T] // the quickest first, as of the last assessment
	home    *Member[T]
	current *Member[T] // the one that is on offer, or nil

	now         time.Duration // of the last assessment
	lookAt      time.Duration // when to assess again though nothing has happened
	rank        Rank          // the lowest that has a usable path
	odd         bool          // this side opens the paths with odd IDs
	firstOnLink bool          // this side chose the first path's link, rather than the system or the peer

	// Most sessions have no other, so it is kept here and not allocated.
	first     Member[T]
	firstOnly [1]*Member[T]
}

// Init gives a zero Bond its first path. That sends nothing until Validate.
func (b *Bond[T]) Init(config *path.Config, counts *stats.Counts, links *Links, route path.Route) {
	b.config, b.counts, b.links, b.lookAt, b.rank = config, counts, links, timer.Never, math.MaxUint8
	b.first = Member[T]{Path: path.New[T](config, counts, route), usable: true, state: Active}
	b.first.Limit.Impose()
	b.firstOnly[0], b.home = &b.first, &b.first
	b.members = b.firstOnly[:]
}

// Validate says that the handshake has shown the first path to work. Odd says which IDs this side opens.
func (b *Bond[T]) Validate(now time.Duration, odd bool) {
	b.first.Limit.Lift()
	b.first.heardAt, b.odd = now, odd
}

// Close frees the paths. Only the home's route is left.
func (b *Bond[T]) Close() {
	route := b.home.Route()
	for _, m := range b.members {
		m.Close(route)
	}
	b.members, b.home = b.firstOnly[:], &b.first
}

// Paths returns them all, in an order that changes.
func (b *Bond[T]) Paths() []*Member[T] { return b.members }

// Several reports whether there is more than one. A lone path takes everything, so nothing is spent on judging it.
func (b *Bond[T]) Several() bool { return len(b.members) > 1 }

// Find returns the path with this ID, or nil.
func (b *Bond[T]) Find(id uint8) *Member[T] {
	for _, m := range b.members {
		if m.ID == id {
			return m
		}
	}
	return nil
}

// Home returns the path by whose remote address the peer is known.
func (b *Bond[T]) Home() *Member[T] { return b.home }

// Rehome makes m the home, if the present one is down. It reports whether it did.
func (b *Bond[T]) Rehome(m *Member[T]) bool {
	if b.home.up() || !m.up() {
		return false
	}
	b.home = m
	return true
}

// Accept adds a path that the peer has opened from that route, unless the ID is ours to open.
// It sends little until it is validated.
func (b *Bond[T]) Accept(now time.Duration, id uint8, from path.Route) *Member[T] {
	if id%2 == 1 == b.odd {
		return nil
	}
	m := b.add(now, id, from)
	m.Limit.Impose()
	return m
}

func (b *Bond[T]) add(now time.Duration, id uint8, route path.Route) *Member[T] {
	if !b.Several() && b.first.Conditions().Usable == 0 {
		b.first.trials = trialPackets
	}
	m := &Member[T]{Path: path.New[T](b.config, b.counts, route), ID: id, trials: trialPackets}
	m.CountAs(path.Label{ID: id})
	b.members = append(b.members, m)
	b.assess(now, false)
	return m
}

// TryLink puts the first path on a link that is up, for a Hello. Next says that its present one has not answered.
func (b *Bond[T]) TryLink(next bool) {
	if !b.links.Restricted {
		return
	}
	m := &b.first
	links := b.links.To(m.Remote().Addr())
	m.unlinked = len(links) == 0
	if m.unlinked || !links[0].Addr.IsValid() {
		return
	}
	at := Find(links, m.Local())
	if next || at < 0 {
		at = (at + 1) % len(links)
	}
	b.firstOnLink = true
	m.SetLocal(links[at].Addr)
	m.CountAs(path.Label{Link: links[at].Name})
}

// AnsweredAt takes the local address that the Welcome came to, since Hellos may have gone by several links.
func (b *Bond[T]) AnsweredAt(local netip.Addr) {
	if b.firstOnLink && Find(b.links.Up, local) >= 0 {
		b.first.SetLocal(local)
	}
}

// A plan is a path that this side wants.
type plan struct {
	remote netip.AddrPort
	link   Link
}

// covers reports whether a path on this route is the one that is planned.
func (p plan) covers(route path.Route) bool {
	return p.remote == route.Remote && (!p.link.Addr.IsValid() || p.link.Addr == route.Local)
}

// plans returns one for each link that leads to each address.
func (b *Bond[T]) plans(addresses []netip.AddrPort) (plans []plan) {
	for i, remote := range addresses {
		if slices.Index(addresses, remote) == i {
			for _, link := range b.links.To(remote.Addr()) {
				plans = append(plans, plan{remote, link})
			}
		}
	}
	return plans
}

// Follow opens and suspends this side's paths, as far as there are IDs, so that each link leads to
// the peer's address and to each of its further ones.
func (b *Bond[T]) Follow(now time.Duration, further []netip.AddrPort) {
	if !b.links.Restricted && len(further) == 0 {
		return
	}
	plans := b.plans(slices.Concat([]netip.AddrPort{b.home.Remote()}, further))
	for _, m := range b.members {
		first := m.ID == 0
		i := slices.IndexFunc(plans, func(p plan) bool {
			return first && p.covers(m.Route()) || m.own && p.remote == m.plan.remote && p.link.Addr == m.plan.link.Addr
		})
		if i >= 0 {
			m.follow(plans[i])
			plans = slices.Delete(plans, i, i+1)
		} else if m.own || first && b.firstOnLink {
			m.own, m.unlinked = true, true
		}
	}
	for _, plan := range plans {
		if m := b.open(now, path.Route{Remote: plan.remote, Local: plan.link.Addr}); m != nil {
			m.follow(plan)
			m.openedAt, m.unconfirmed = now, true
		}
	}
}

// open takes an ID whose link has gone, or else a new one. Packet numbers run on, so no nonce is used twice.
// The first path is never taken, since the peer knows us by its address.
func (b *Bond[T]) open(now time.Duration, route path.Route) *Member[T] {
	id := uint8(2)
	if b.odd {
		id = 1
	}
	for ; id < ids; id += 2 {
		switch m := b.Find(id); {
		case m == nil:
			return b.add(now, id, route)
		case m.unlinked:
			m.Reroute(route)
			m.trials = trialPackets
			return m
		}
	}
	return nil
}
