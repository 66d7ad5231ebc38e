package session

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
)

const (
	// restAfter is how long a session must be idle before it gives back its working memory.
	restAfter = 2 * time.Second
	// MinIdleLife is how long an unused session is kept. It outlasts any packet in the network.
	MinIdleLife = 2 * time.Minute
)

// IdleLife returns how long an unused session is kept.
func (s *Shared) IdleLife() time.Duration { return max(MinIdleLife, 2*s.PeerTimeout) }

// activity says how much depends on the peer's being there.
type activity uint8

const (
	idle    activity = iota
	busy             // silence now counts toward the peer timeout
	resting          // idle, and without working memory
)

// liveness is what a session knows of whether its peer is still there.
type liveness struct {
	heardAt    time.Duration // any packet
	answeredAt time.Duration // an Ack of something new, or the start of being busy
	// An Ack shows that the peer has not been replaced if it is of the home's packet verifyFrom or a later one,
	// or of another path's that left after doubtedAt.
	verifyFrom   uint64
	doubtedAt    time.Duration
	verifying    bool
	awaitsPacket bool // any will do, as after a keep-alive
	activity     activity
}

func (l *liveness) busy() bool { return l.activity == busy }

// setBusy starts the clock of silence when the session gets work.
func (l *liveness) setBusy(now time.Duration, hasWork bool) {
	hasWork = hasWork || l.verifying || l.awaitsPacket
	switch {
	case hasWork && l.activity != busy:
		l.activity, l.answeredAt = busy, now
	case !hasWork && l.activity == busy:
		l.activity = idle
	}
}

// onPacket takes any packet for a sign of life, unless we are asking something that it may not answer.
func (l *liveness) onPacket(now time.Duration, asking bool) {
	l.heardAt = now
	if !asking && !l.verifying && !l.awaitsPacket {
		l.answeredAt = now
	}
}

func (l *liveness) lastUsed() time.Duration { return max(l.heardAt, l.answeredAt) }

// silentFor returns when a busy session will have gone unanswered for so long.
func (l *liveness) silentFor(span time.Duration) time.Duration {
	if l.activity != busy {
		return timer.Never
	}
	return l.answeredAt + span
}

func (l *liveness) restDeadline() time.Duration {
	if l.activity != idle {
		return timer.Never
	}
	return l.lastUsed() + restAfter
}

// HeardAt returns when the last authentic packet came, or else when the session was made.
func (s *Session) HeardAt() time.Duration { return s.liveness.heardAt }

// Ping asks the peer for a sign of life, which also keeps a NAT's mapping open.
func (s *Session) Ping() {
	s.liveness.awaitsPacket = true
	s.paths.PingAll()
	s.control.Wake()
}

// Verify asks whether the peer is still at its address, since another has turned up there. No frame
// starts until it answers, so that none is lost if it has gone.
func (s *Session) Verify(now time.Duration) {
	home := s.paths.Home()
	// A first Hello is not repeated: the other is most likely this peer, calling us at the same time.
	if fresh := s.state == Initiating && home.RTT().Backoffs() == 0; !fresh {
		s.liveness.verifying, s.liveness.verifyFrom, s.liveness.doubtedAt = true, home.NextNumber(), now
		s.sender.Hold(true)
		if s.state == Initiating {
			s.initiator.Hurry()
		}
	}
	home.Ping()
	s.paths.PingAll()
	s.control.Wake()
}

// Follow is Verify for a peer that another of its sessions has found at a new route. It is sought there too.
func (s *Session) Follow(now time.Duration, route path.Route) {
	if s.state == Initiating {
		s.paths.Home().MoveTo(route)
	} else {
		s.paths.Home().Seek(route)
	}
	s.Verify(now)
}

// checkVerified takes an Ack that came on p from remote, while the session is verifying.
func (s *Session) checkVerified(p *sessionPath, remote netip.AddrPort) {
	home := s.paths.Home()
	if p == home && !p.AckedElicitingSince(s.liveness.verifyFrom) || p != home && p.AckedSentAt() <= s.liveness.doubtedAt {
		return
	}
	switch candidate, sought := home.Candidate(); {
	case sought && candidate == remote && p == home:
		// A peer that answers from where we seek it has moved, though its old address still leads to it.
	case p.Remote() == home.Remote():
		home.StopSeeking()
		s.onVerified(ChangeConfirmed)
	case s.paths.Rehome(p): // the link that it was known by is dead, and another host may have that address
		s.onVerified(ChangeMoved)
	}
}

func (s *Session) onVerified(change Changes) {
	s.changes |= change
	s.liveness.verifying = false
	s.sender.Hold(false)
}
