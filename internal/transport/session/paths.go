package session

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/path"
)

type sessionPath = path.Path[contents]

// A tie says how a session's first path depends on the endpoint's links.
type tie uint8

const (
	untied tie = iota // the system or the peer chose its local address
	onLink
	linkGone // no link leads to the peer, so a session with no bond sends nothing
)

func (s *Session) paths() []*sessionPath {
	if s.bond == nil {
		return s.only[:]
	}
	return s.bond.Paths()
}

// home returns the path by whose remote address the peer is known.
func (s *Session) home() *sessionPath {
	if s.bond == nil {
		return &s.path
	}
	return s.bond.Home()
}

// find returns the path with this ID, or nil.
func (s *Session) find(id uint8) *sessionPath {
	switch {
	case id == 0:
		return &s.path
	case s.bond == nil:
		return nil
	}
	return s.bond.Find(id)
}

// linked reports whether packets may be sent on p.
func (s *Session) linked(p *sessionPath) bool {
	if s.bond == nil {
		return s.tie != linkGone
	}
	return s.bond.Linked(p)
}

// asks reports whether p is pinged when the session seeks a sign of life.
func (s *Session) asks(p *sessionPath) bool { return s.bond == nil || s.bond.Asks(p) }

func (s *Session) pingAll() {
	for _, p := range s.paths() {
		if s.asks(p) {
			p.Ping()
		}
	}
	s.control.Wake()
}

func (s *Session) bondSetup() bond.Setup {
	return bond.Setup{Config: &s.shared.Path, Counts: s.counts, Odd: s.localID > s.remoteID, ECN: s.extensions.Has(extension.ECN)}
}

func (s *Session) makeBond(now time.Duration) {
	if s.bond == nil {
		s.bond = bond.New(now, s.bondSetup(), &s.path)
		s.sender.SetBond(s.bond)
		s.receiver.SetBond(s.bond)
		s.liveness.verifyAt = now
	}
}

// mayAccept reports whether the peer may open a path with this ID.
func (s *Session) mayAccept(id uint8) bool {
	setup := s.bondSetup()
	return s.extensions.Has(extension.Multipath) && !s.state.Unanswered() && !setup.Opens(id)
}

// FollowLinks makes the paths match the endpoint's links, and the peer's further addresses.
// Call it when either has changed, and when the session is established or has moved.
func (s *Session) FollowLinks(now time.Duration, further []netip.AddrPort) {
	if !s.shared.Links.Restricted && len(further) == 0 || !s.state.Live() {
		return
	}
	if s.tie == untied && s.path.Local().IsValid() && bond.Find(s.shared.Links.Up, s.path.Local()) >= 0 {
		s.tie = onLink
	}
	plans := bond.Plans(&s.shared.Links, slices.Concat([]netip.AddrPort{s.home().Remote()}, further)...)
	if s.state == Established && s.extensions.Has(extension.Multipath) &&
		slices.ContainsFunc(plans, func(p bond.Plan) bool { return !p.Covers(s.path.Route()) }) {
		s.makeBond(now)
	}
	if s.bond != nil {
		s.bond.Follow(plans, s.tie != untied)
	} else if s.tie != untied {
		s.chooseLink(false)
	}
	s.control.Wake()
}

// chooseLink keeps the only path of a session on a link that is up, and of the lowest rank.
// Failed says that its present one does not answer, so that the next gets a turn.
func (s *Session) chooseLink(failed bool) {
	links := s.shared.Links.To(s.path.Remote().Addr())
	if len(links) == 0 {
		s.tie = linkGone
		return
	}
	s.tie = onLink
	next := 0
	switch at := bond.Find(links, s.path.Local()); {
	case !links[0].Addr.IsValid():
		s.tie = untied
		return
	case failed:
		next = (at + 1) % len(links)
	case at >= 0 && links[at].Rank == links[0].Rank:
		next = at
	}
	switch local := links[next].Addr; {
	case local == s.path.Local():
	case s.state.Unanswered():
		s.path.SetLocal(local) // and the back-off runs on
	default:
		s.path.Reroute(path.Route{Remote: s.path.Remote(), Local: local})
	}
}

// failOver is called after each timeout. A session that has been answered gives its link a second chance.
func (s *Session) failOver() {
	if s.bond == nil && s.tie == onLink && (s.state.Unanswered() || s.path.RTT().Backoffs() > 1) {
		s.chooseLink(true)
	}
}

// Paths describes the paths of a live session.
func (s *Session) Paths(now time.Duration) []bond.Status {
	if s.bond != nil {
		return s.bond.Statuses(now)
	}
	status, c := bond.StatusOf(now, &s.path), s.counts
	status.Bonded = path.Bonded{
		PacketsOut: c.PacketsOut, PacketsIn: c.PacketsIn, PacketsLost: c.PacketsLost, BytesOut: c.BytesOut, BytesIn: c.BytesIn,
	}
	if i := bond.Find(s.shared.Links.Up, s.path.Local()); i >= 0 {
		status.Link = s.shared.Links.Up[i]
	}
	switch {
	case s.tie == linkGone || s.path.RTT().Backoffs() > 1:
		status.State = bond.Down
	case s.state.Validated():
		status.State = bond.Active
	}
	return []bond.Status{status}
}

// TakePathChange returns a path, of several, that has come up or gone down since it was last returned.
func (s *Session) TakePathChange(now time.Duration) (_ bond.Status, changed bool) {
	if s.bond == nil {
		return bond.Status{}, false
	}
	return s.bond.TakeChange(now)
}

// AloneAt reports whether a path leads to remote, and none to another address has been heard since that time.
func (s *Session) AloneAt(remote netip.AddrPort, since time.Duration) bool {
	if s.bond == nil {
		return remote == s.path.Remote()
	}
	return s.bond.AloneAt(remote, since)
}
