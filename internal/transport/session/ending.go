package session

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// goodbyeCopies is how often a recent peer is sent the goodbye, which nothing will repair.
const goodbyeCopies = 3

// An Ending says how a session came to the state Ended.
type Ending struct {
	send.Failure
	// From is the state before.
	From State
	// OtherHost says that the Reset seemed to come from another host, which has taken the peer's address.
	OtherHost bool
}

// Ending returns nil for a session that is live.
func (s *Session) Ending() *Ending { return s.ending }

// End ends a live session without a word to the peer.
func (s *Session) End(now time.Duration, why send.Failure) {
	if s.state.Live() {
		s.ending = &Ending{Failure: why, From: s.state}
		s.apply(now, ended)
	}
}

// onEnded drops all but the connection IDs, the counts, and the outgoing frames, which are ReleaseFrames'.
func (s *Session) onEnded() {
	s.changes |= ChangeEnded
	s.receiver.Close()
	s.control.Clear()
	route := s.home().Route()
	for _, p := range s.paths() {
		p.Close(route)
	}
	s.bond = nil
	s.handshake, s.keys, s.liveness.activity = nil, keySchedule{}, resting
	s.control.Wake()
}

// ReleaseFrames settles the outgoing frames of a session that has ended. If salvage is set, it returns
// those that cannot have been delivered instead, for another session to send.
func (s *Session) ReleaseFrames(now time.Duration, salvage bool) []*send.Frame {
	return s.sender.Close(now, s.ending.Failure, salvage)
}

// Close ends the session from our side. The goodbye repeats every unacknowledged control record, since
// there will be no other chance to tell a sender that its frame was delivered.
func (s *Session) Close(now time.Duration, cause send.Cause) {
	if s.state.Live() && s.handshake == nil {
		for _, p := range s.paths() {
			if s.linked(p) && s.asks(p) {
				s.sendGoodbye(now, p)
			}
		}
	}
	s.End(now, send.Failure{Cause: cause})
}

func (s *Session) sendGoodbye(now time.Duration, p *sessionPath) {
	const closeSize = 2
	copies := 1
	s.UpdateActivity(now)
	if s.Busy() || now-s.liveness.heardAt < restAfter {
		copies = goodbyeCopies
	}
	s.control.ResendAll()
	for last := false; !last; {
		packet := s.appendHeader(now, p, make([]byte, 0, path.BasePacketSize-s.keys.tagSize()))
		packet, _ = s.control.Append(p.Received.AppendAck(now, packet, 0))
		last = !s.control.HasUnsent() && len(packet)+closeSize <= cap(packet)
		if last {
			packet = wire.AppendBare(packet, wire.KindClose)
		}
		s.sendUnpaced(now, p, packet, p.Route(), copies)
	}
}

// A Reset is word that the peer's address does not know the session, or will not have it.
type Reset struct {
	Reason wire.Reason
	Limit  uint64
	// Age is how far back its sender would remember a delivery in the session.
	Age time.Duration
	// LastSentAt is the session's LastSentAt when the first Reset came.
	LastSentAt time.Duration
}

// LastSentAt returns when the last packet was sent.
func (s *Session) LastSentAt() time.Duration { return s.path.LastSentAt() }

// OnReset ends the session, and works out which frames the Reset shows not to have been delivered.
func (s *Session) OnReset(now time.Duration, r Reset) {
	// The Reset took some time to come, so its sender's memory reaches back at least this far.
	safeFrom, otherHost := now-r.Age, false
	const drift = 1000 // the clocks' rates may differ by one part in this
	knownAt := s.openedAt
	for _, p := range s.paths() {
		knownAt = max(knownAt, p.AckedSentAt())
	}
	switch {
	case r.Reason == wire.ReasonPeers:
		safeFrom = timer.Never // a peer with no room cannot remember refusing us, and may take a later packet
	case !s.state.Unanswered() && safeFrom+r.Age/drift < knownAt:
		// It was running, and has forgotten nothing, since before our peer last knew the session. So it
		// can vouch only for the packets that came to it, as our last ones did.
		safeFrom, otherHost = r.LastSentAt, true
		if s.bond != nil {
			safeFrom = timer.Never // they may have gone by another path too
		}
	}
	s.sender.Unexpose(safeFrom)
	if r.Reason == wire.ReasonUnknownSession {
		s.End(now, send.Failure{Cause: send.CauseRestarted})
	} else {
		s.End(now, send.Failure{Cause: send.CauseRefused, Reason: r.Reason, Limit: r.Limit})
	}
	s.ending.OtherHost = otherHost
}
