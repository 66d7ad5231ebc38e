package session

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/transport/path"
)

// A Doubt is a reason to ask whether a session's peer is still at its address. No frame starts until the
// peer answers, so that none is lost if it has gone.
type Doubt uint8

// The doubts, from the least.
const (
	NoDoubt   Doubt = iota
	Contested       // another session has turned up at the address
	Following       // another session of the peer has moved, so it is sought there too
)

type doubt struct {
	why   Doubt
	since time.Duration // when the doubt began, or the last one ended
	// An Ack answers it if it is of the home's packet from or a later one, or of another path's that left after askedAt.
	from    uint64
	askedAt time.Duration
}

// Doubt returns the session's, and since when it has had one or has had none.
func (s *Session) Doubt() (_ Doubt, since time.Duration) { return s.doubt.why, s.doubt.since }

// Contest asks whether the peer is still at its address. The answer is ChangeConfirmed or ChangeMoved.
func (s *Session) Contest(now time.Duration) { s.ask(now, Contested) }

// Follow is Contest for a peer that another of its sessions has found at a new route.
func (s *Session) Follow(now time.Duration, route path.Route) {
	if s.state == Initiating {
		s.paths.Home().MoveTo(route)
	} else {
		s.paths.Home().Seek(route)
	}
	s.ask(now, Following)
}

func (s *Session) ask(now time.Duration, why Doubt) {
	d, home := &s.doubt, s.paths.Home()
	if d.why == NoDoubt {
		d.since = now
	}
	d.why, d.from, d.askedAt = max(d.why, why), home.NextNumber(), now
	s.sender.Hold(true)
	// A first Hello is not repeated: the other is most likely this peer, calling us at the same time.
	if s.state == Initiating && home.RTT().Backoffs() > 0 {
		s.initiator.Hurry()
	}
	home.Ping()
	s.paths.PingAll()
	s.control.Wake()
}

// Reassure ends any doubt. The owner calls it when the session is validated, confirmed or moved.
func (s *Session) Reassure(now time.Duration) {
	s.doubt = doubt{since: now}
	s.sender.Hold(false)
}

// checkAnswer takes an Ack that came on p from remote, while the session is in doubt.
func (s *Session) checkAnswer(p *sessionPath, remote netip.AddrPort) {
	home := s.paths.Home()
	if p == home && !p.AckedElicitingSince(s.doubt.from) || p != home && p.AckedSentAt() <= s.doubt.askedAt {
		return
	}
	switch candidate, sought := home.Candidate(); {
	case sought && candidate == remote && p == home:
		// A peer that answers from where we seek it has moved, though its old address still leads to it.
	case p.Remote() == home.Remote():
		home.StopSeeking()
		s.changes |= ChangeConfirmed
	case s.paths.Rehome(p): // the link that it was known by is dead, and another host may have that address
		s.changes |= ChangeMoved
	}
}
