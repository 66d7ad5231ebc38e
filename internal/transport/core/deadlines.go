package core

import (
	"time"
)

// restAfter is how long a session must be idle before it gives back its working memory.
const restAfter = 2 * time.Second

// busy reports whether anything depends on the peer's being there.
func (s *session) busy() bool {
	return s.out.frames > 0 || len(s.in.open)+s.in.held > 0 || s.notices.Len() > 0 || s.ledger.notices.Len() > 0 ||
		s.doubted || s.unconfirmed
}

// runTimers does whatever is due. Each timer has its line in schedule.
func (s *session) runTimers(now time.Duration) {
	if s.live() {
		s.noteBusy(now)
		s.runIncomingTimers(now)
		s.runOutgoingTimers(now)
		s.retryWaiting(now)
		s.reclaim(now)
		s.detectLoss(now)
	}
	switch {
	case !s.live():
	case now >= s.silenceDeadline() && s.greeting() && s.handshake.refusedAt != Never:
		s.endRefused(now)
	case now >= s.silenceDeadline():
		s.end(now, Outcome{Cause: CauseSilent, Limit: uint64(s.core.config.PeerTimeout), NoListener: s.knocking && !s.peer.suspect, Keyed: s.core.isKeyed()})
	case now >= s.probeDeadline():
		s.timeOut(now)
	case now >= s.pingDeadline() && !s.greeting():
		s.pingDue = true
	case now >= s.restDeadline():
		s.rest()
	}
	if now >= s.forgetDeadline() {
		s.end(now, Outcome{})
		s.core.forget(now, s)
	}
}

func (s *session) schedule(now time.Duration) {
	if s.state == forgotten {
		return
	}
	deadline := s.forgetDeadline()
	if s.live() {
		s.noteBusy(now)
		deadline = min(deadline, s.silenceDeadline(), s.restDeadline(), s.in.timers.next(), s.out.timers.next(),
			s.reclaimDeadline(), s.lossDeadline())
		if s.greeting() {
			deadline = min(deadline, s.sendAt)
		} else if !s.gagged() {
			deadline = min(deadline, s.sendAt, s.arrivals.ackDeadline(), s.probeDeadline(), s.pingDeadline())
		}
	}
	s.core.timers.set(&s.timer, s, deadline)
}

// noteBusy starts the clock of silence when the session gets work, and offers an idle one for eviction.
func (s *session) noteBusy(now time.Duration) {
	busy := s.busy()
	if busy && !s.wasBusy {
		s.answeredAt, s.rested = now, false
	}
	s.wasBusy = busy
	// An address that has proved nothing may not keep others out, however busy it looks.
	if busy && (s.state != called || s.out.frames > 0) {
		s.unusedLink.leave()
	} else {
		s.core.unused.pushBack(&s.unusedLink, s)
	}
}

func (s *session) silenceDeadline() time.Duration {
	if !s.wasBusy {
		return Never
	}
	return s.answeredAt + s.core.config.PeerTimeout
}

// pingDeadline keeps a question open while frames wait, so that silence means something.
func (s *session) pingDeadline() time.Duration {
	if !s.wasBusy || s.ledger.inFlight > 0 || s.pingDue {
		return Never
	}
	return s.answeredAt + s.core.config.PeerTimeout/8
}

func (s *session) restDeadline() time.Duration {
	if s.wasBusy || s.rested {
		return Never
	}
	return max(s.heardAt, s.answeredAt) + restAfter
}

func (s *session) forgetDeadline() time.Duration {
	if s.live() && s.wasBusy {
		return Never
	}
	if s.state == called && s.handshake != nil { // a replayed Hello leaves nothing that must be remembered
		return s.heardAt + s.core.config.PeerTimeout
	}
	return max(s.heardAt, s.answeredAt) + s.core.config.idleLife()
}

func (s *session) rest() {
	s.rested = true
	s.mtu.probing = false
	if s.keys != nil {
		s.keys.Rest()
	}
	s.notices.Trim()
	s.peer.counts.PacketsLost += int64(s.ledger.packetsInFlight)
	s.ledger.clear()
	s.arrivals.trim()
	s.out.trim()
	s.in.trim()
}
