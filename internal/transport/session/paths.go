package session

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

type sessionPath = path.Path[contents]

const scoutEvery = 2 * time.Second

// A tie says how a session's first path depends on the endpoint's links.
type tie uint8

const (
	untied tie = iota // the system chose its local address, or the peer did by calling it
	onLink
	linkGone // no link leads to the peer, so a session with no bond sends nothing
)

func (s *Session) paths() []*sessionPath {
	if s.bond == nil {
		s.shared.onlyPath[0] = &s.path
		return s.shared.onlyPath[:]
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
	return bond.Setup{Config: &s.shared.Path, Counts: s.counts, Links: &s.shared.Links, Odd: s.localID > s.remoteID, ECN: s.extensions.Has(extension.ECN)}
}

func (s *Session) makeBond(now time.Duration) {
	if s.bond == nil {
		s.bond = bond.New(now, s.bondSetup(), &s.path)
		s.sender.SetBond(s.bond)
		s.receiver.SetBond(s.bond)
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
	plans := bond.Plans(&s.shared.Links, slices.Concat([]netip.AddrPort{s.home().Remote()}, further)...)
	if s.state == Established && s.extensions.Has(extension.Multipath) &&
		slices.ContainsFunc(plans, func(p bond.Plan) bool { return !p.Covers(s.path.Route()) }) {
		s.makeBond(now)
	}
	if s.bond != nil {
		s.bond.Follow(now, plans, s.tie != untied)
	} else if s.tie != untied {
		s.chooseLink(false)
	}
	s.control.Wake()
}

// chooseLink keeps the only path of a session on a link that is up.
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
	case at >= 0:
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

// failOver is called after each timeout. A session that has been answered gives its link a second chance,
// and a third if the round trip is not known.
func (s *Session) failOver() {
	rtt := s.path.RTT()
	if s.bond == nil && s.tie == onLink && (s.state.Unanswered() || rtt.Backoffs() > 2 || rtt.Backoffs() > 1 && rtt.Smoothed() > 0) {
		s.chooseLink(true)
	}
}

// scout tries the links of lower rank than the one that a session with no bond is on, one every scoutEvery.
// If the packet arrives, the peer challenges that address, and so both sides move to it.
func (s *Session) scout(now time.Duration) {
	turn := now / scoutEvery
	if turn == s.path.LastSentAt()/scoutEvery || s.state != Established || !s.liveness.busy() {
		return
	}
	rank := s.shared.Links.RankOf(s.path.Local())
	better := slices.DeleteFunc(s.shared.Links.To(s.path.Remote().Addr()), func(l bond.Link) bool { return l.Rank >= rank })
	if len(better) > 0 {
		const size = 32 // enough to draw a Challenge
		packet := wire.AppendPadding(s.appendHeader(now, &s.path, make([]byte, 0, size+seal.TagSize)), size)
		s.sendUnpaced(now, &s.path, packet, path.Route{Remote: s.path.Remote(), Local: better[int(turn)%len(better)].Addr}, 1)
	}
}

// holdLink keeps a session with no bond from following a late packet back to a link of higher rank.
func (s *Session) holdLink(arrivedAt netip.Addr) {
	links := &s.shared.Links
	s.path.Pinned = s.state == Established && (links.RankOf(arrivedAt) > links.RankOf(s.path.Local()) || bond.Find(links.Up, arrivedAt) < 0)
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
	status.Link = s.shared.Links.At(s.path.Local())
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
