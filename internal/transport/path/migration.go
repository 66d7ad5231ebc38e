package path

import (
	"net/netip"
	"time"
)

// challengeSpacing keeps a stream from a new address from drawing a challenge for each packet.
const challengeSpacing = 20 * time.Millisecond

// A migration follows a peer to a new address, as when a NAT rebinds. Packets go on to the old one
// until the peer returns random data that was sent only to the new, so nobody can aim us at a stranger.
// See https://www.rfc-editor.org/rfc/rfc9000#section-9.
type migration struct {
	candidate *candidate // nil unless an address is being validated

	response    uint64 // the data of the peer's challenge, for us to return
	responseDue bool
	// remeasureEnd, if not zero, follows the first packet sent since either side's address changed.
	remeasureEnd uint64
}

type candidate struct {
	Challenge
	sentAt time.Duration
	due    bool
	// sought says that another session of the peer has validated the address. The challenge then
	// needs no packet from there, and is repeated with each probe.
	sought bool
}

// A Challenge asks whoever is at To to return Data. It must go in a packet of at most MaxSize bytes.
type Challenge struct {
	To      Route
	Data    uint64
	MaxSize int
	// Response, if not zero, is the data of the peer's last challenge. If both sides have moved, no other packet reaches it.
	Response uint64
}

// OnPacket takes an authentic packet that is not a duplicate, before its records are read.
// It reports whether a Challenge is due.
func (p *Path[T]) OnPacket(now time.Duration, from *Route, number uint64, size int) (challengeDue bool) {
	// A further path has no handshake, so its first address is challenged too. Only that address earns credit.
	unvalidated := p.Limit.applies
	if unvalidated && *from != p.route {
		p.route = *from
		p.Limit.Impose()
	}
	p.Limit.earn(size)
	p.CountReceived(size)
	switch {
	case unvalidated:
	case *from == p.route, number < p.Received.end: // an overtaken packet may have left an address that is now dead
		return false
	case from.Remote == p.route.Remote && p.Pinned:
		return false
	case from.Remote == p.route.Remote:
		moved := p.route.Local.IsValid() && from.Local.IsValid()
		p.route = *from
		if moved {
			p.restartEstimates()
		}
		return false
	}
	c := p.migration.candidate
	if c == nil || c.To != *from {
		c = p.newCandidate(*from)
	} else if now-c.sentAt < challengeSpacing {
		return false
	}
	c.due, c.MaxSize = true, max(c.MaxSize, amplification*size)
	return true
}

func (p *Path[T]) newCandidate(to Route) *candidate {
	p.migration.candidate = &candidate{Challenge: Challenge{To: to, Data: p.config.Random.Uint64()}}
	return p.migration.candidate
}

// Seek challenges an address at which the peer is known to receive, in case this path's end is there too.
func (p *Path[T]) Seek(to Route) {
	c := p.migration.candidate
	if c == nil || c.To != to {
		c = p.newCandidate(to)
	}
	c.due, c.sought = true, true
}

// Candidate returns the address that is being validated, if any, and whether Seek named it.
func (p *Path[T]) Candidate() (remote netip.AddrPort, sought bool) {
	if c := p.migration.candidate; c != nil {
		return c.To.Remote, c.sought
	}
	return netip.AddrPort{}, false
}

// StopSeeking ends a Seek, since the peer has answered where it was.
func (p *Path[T]) StopSeeking() {
	if c := p.migration.candidate; c != nil && c.sought {
		p.migration.candidate = nil
	}
}

// ChallengeDue reports whether TakeChallenge may be called.
func (p *Path[T]) ChallengeDue() bool {
	return p.migration.candidate != nil && p.migration.candidate.due
}

// TakeChallenge returns the challenge that is due, and counts it as sent.
func (p *Path[T]) TakeChallenge(now time.Duration) Challenge {
	c := p.migration.candidate
	challenge := c.Challenge
	challenge.Response = p.migration.response
	if c.sought {
		challenge.MaxSize = BasePacketSize
	}
	c.due, c.sentAt, c.MaxSize = false, now, 0
	return challenge
}

func (m *migration) onProbeTimeout() {
	if c := m.candidate; c != nil && c.sought {
		c.due = true
	}
}

// OnChallenge has the data returned. New data means that the peer sees us at a new address, of
// which a NAT tells us nothing. Only the round trip is measured afresh: anyone who can copy our packets
// can cause a challenge, and so must not restart the controller.
func (p *Path[T]) OnChallenge(data uint64) {
	m := &p.migration
	if data != m.response {
		m.remeasureEnd = p.NextNumber() + 1
	}
	m.response, m.responseDue, p.pingDue = data, true, true
}

// outdatesRTT reports, once, that an Ack up to ackedEnd is the first to measure the new route.
func (m *migration) outdatesRTT(ackedEnd uint64) bool {
	if m.remeasureEnd == 0 || ackedEnd < m.remeasureEnd {
		return false
	}
	m.remeasureEnd = 0
	return true
}

// OnResponse moves the path if data is that of the latest challenge, and reports whether it did.
func (p *Path[T]) OnResponse(data uint64) (moved bool) {
	c := p.migration.candidate
	if c == nil || data != c.Data {
		return false
	}
	p.MoveTo(c.To)
	return true
}

// MoveTo sends all further packets by a route that has been validated. Packet numbers run on.
func (p *Path[T]) MoveTo(route Route) {
	newHost := route.Remote.Addr() != p.route.Remote.Addr() // a new port alone is most likely a NAT's doing
	p.Limit.Lift()
	if p.Pinned {
		route.Local = p.route.Local
	}
	p.route, p.migration.candidate, p.pingDue = route, nil, true
	if newHost {
		p.restartEstimates()
	} else {
		p.migration.remeasureEnd = p.NextNumber() + 1 // one carrier's NAT may front several paths
	}
}

// Reroute sends further packets by a route of our own choosing, which has nothing in common with the last.
func (p *Path[T]) Reroute(route Route) {
	p.route, p.migration.candidate, p.pingDue = route, nil, true
	p.restartEstimates()
}

// SetLocal chooses the local address of a path that has not been answered. What was lost from another says nothing of it.
func (p *Path[T]) SetLocal(local netip.Addr) {
	p.route.Local, p.known.from, p.sent.formerBytes = local, p.NextNumber(), p.sent.bytesInFlight
}
