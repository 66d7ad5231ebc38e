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
	// OtherHost says that another host seems to have taken the peer's address.
	OtherHost bool
}

// Ending returns nil for a session that is live.
func (s *Session) Ending() *Ending { return s.ending }

// End ends a live session without a word to the peer. It drops all but the connection IDs, the counts, and
// the outgoing frames, which are ReleaseFrames'.
func (s *Session) End(why send.Failure) {
	if !s.state.Live() {
		return
	}
	s.ending, s.state = &Ending{Failure: why, From: s.state}, Ended
	s.changes |= ChangeEnded
	s.receiver.Close()
	s.watches.end(timer.Never, why, s.peer())
	s.control.Clear()
	s.paths.Close()
	s.shared.Uplink.Leave(&s.flow)
	s.initiator, s.responder, s.keys, s.liveness.activity = nil, nil, keySchedule{}, resting
	s.control.Wake()
}

// ReleaseFrames settles the outgoing frames of a session that has ended. If salvage is set, it returns
// those that cannot have been delivered instead, for another session to send. See send.Sender.Close.
func (s *Session) ReleaseFrames(now time.Duration, salvage bool, skipped func(channel uint16, count uint64)) []*send.Frame {
	return s.sender.Close(now, s.ending.Failure, salvage, skipped)
}

// Close ends the session from our side. The goodbye repeats every unacknowledged control record, since
// there will be no other chance to tell a sender that its frame was delivered.
func (s *Session) Close(now time.Duration, cause send.Cause) {
	if s.state.Validated() {
		for _, p := range s.paths.Paths() {
			if p.Asks() {
				s.sendGoodbye(now, p)
			}
		}
	}
	why := send.Failure{Cause: cause, Unanswered: s.state == Initiating}
	why.NoListener = why.Unanswered && s.initiator.Failure(now, why).NoListener
	s.End(why)
}

func (s *Session) sendGoodbye(now time.Duration, p *sessionPath) {
	const closeSize = 1
	copies := 1
	s.UpdateActivity(now)
	if s.Busy() || now-s.liveness.heardAt < restAfter {
		copies = goodbyeCopies
	}
	s.control.ResendAll()
	for last := false; !last; {
		packet := s.appendHeader(p, make([]byte, 0, path.BasePacketSize-s.shared.TagSize))
		packet, _ = s.control.Append(p.Received.AppendAck(now, s.receiver.Epoch, packet, 0))
		last = !s.control.HasUnsent() && len(packet)+closeSize <= cap(packet)
		if last {
			packet = wire.AppendBare(packet, wire.KindClose)
		}
		s.sendUnpaced(now, p, packet, p.Route(), copies)
	}
}

// OnForgotten ends a session that whoever is at the peer's address does not know, and works out which frames
// cannot have been delivered. That host would remember a delivery during the last age. LastSentAt is when
// the session's last packet had gone as the first Reset came.
func (s *Session) OnForgotten(now, age, lastSentAt time.Duration) {
	// The word took some time to come, so its sender's memory reaches back at least this far.
	safeFrom, knownAt := now-age, s.openedAt
	for _, p := range s.paths.Paths() {
		knownAt = max(knownAt, p.AckedSentAt())
	}
	const drift = 1000 // the clocks' rates may differ by one part in this
	otherHost := safeFrom+age/drift < knownAt
	switch {
	case otherHost && s.paths.Several():
		safeFrom = timer.Never // our last packets may have gone by another path too
	case otherHost:
		// It was running, and has forgotten nothing, since before our peer last knew the session. So it
		// can vouch only for the packets that came to it, as our last ones did.
		safeFrom = lastSentAt
	}
	s.sender.Unexpose(safeFrom)
	s.End(send.Failure{Cause: send.CauseRestarted})
	s.ending.OtherHost = otherHost
}
