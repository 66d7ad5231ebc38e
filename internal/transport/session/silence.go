package session

import (
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/send"
)

// maxHeartbeat is well inside the 30 seconds after which many NATs drop a UDP mapping.
const maxHeartbeat = 10 * time.Second

// patience returns how long the peer may be silent before all is given up.
func (s *Session) patience() time.Duration { return max(s.shared.PeerTimeout, s.watches.most()) }

// heartbeat returns how long the peer of a busy session may go unasked, so that silence means something.
func (s *Session) heartbeat() time.Duration {
	const tries = 8
	patience := s.watches.least()
	if patience == timer.Never || s.sender.Busy() || s.receiver.Len() > 0 {
		patience = min(patience, s.shared.PeerTimeout)
	}
	return min(patience/tries, maxHeartbeat)
}

// silenceDeadline returns when onSilence must next be called.
func (s *Session) silenceDeadline() time.Duration {
	deadline := min(s.liveness.silentFor(min(s.watches.least(), s.patience())), s.looseFramesDeadline())
	if s.state == Initiating {
		return min(deadline, s.initiator.RefusalDeadline())
	}
	return deadline
}

// looseFramesDeadline ends the frames that name no session after the peer timeout, however patient its watches are.
func (s *Session) looseFramesDeadline() time.Duration {
	since := s.sender.LooseSince()
	if since == timer.Never {
		return timer.Never
	}
	return max(s.liveness.silentFor(s.shared.PeerTimeout), since+s.shared.PeerTimeout)
}

// onSilence gives up whatever has waited for long enough.
func (s *Session) onSilence(now time.Duration) {
	if s.excuseSilence(now) {
		return
	}
	silence := func(patience time.Duration) send.Failure {
		return send.Failure{
			Cause: send.CauseSilent, Limit: uint64(patience), NoLink: !slices.ContainsFunc(s.paths.Paths(), (*sessionPath).Linked),
			NoListener: s.rebuffed() && s.rebuff.why.NoListener,
		}
	}
	why, rebuffed := silence(s.patience()), s.rebuffed()
	switch {
	case s.state == Initiating:
		s.End(s.initiator.Failure(now, why))
	case now < s.liveness.silentFor(s.patience()):
		if now >= s.looseFramesDeadline() {
			s.sender.GiveUp(now, silence(s.shared.PeerTimeout), send.LooseFrames)
		}
		for least := s.watches.least(); now >= s.liveness.silentFor(least); least = s.watches.least() {
			s.watches.end(least, silence(least), s.peer())
		}
	case rebuffed && s.rebuff.why.Cause != send.CauseNone:
		s.End(s.rebuff.why)
	case rebuffed || s.state != Established || s.doubt.why != NoDoubt || s.liveness.stale(now) || s.control.Crowded(s.shared.Send.MaxFrames):
		s.End(why)
	default:
		s.sleep(now, why)
	}
}

// sleep gives up on a silent peer, and keeps the session. If that was only an outage, Ordered frames keep their
// order, and each side learns what became of the other's frames.
func (s *Session) sleep(now time.Duration, why send.Failure) {
	s.sender.GiveUp(now, why, send.AllFrames)
	s.receiver.GiveUp()
	for _, p := range s.paths.Paths() {
		p.Evacuate(now, (*retransmitter)(s))
		p.Trim()
		p.Reroute(p.Route()) // what was learned of it is stale
	}
	s.watches.end(timer.Never, why, s.peer())
	s.liveness.activity, s.liveness.pinged = asleep, false
	s.changes |= ChangeSilent
}

// LeaveIfSilent abandons the supervised frames, if the peer has been asked in vain for so long, or for its own patience.
func (s *Session) LeaveIfSilent(now, patience time.Duration) {
	patience = min(max(patience, 3*s.paths.RTT().Smoothed()), s.patience())
	if l := &s.liveness; now-patience >= max(l.reachedAt, l.unackedFrom) {
		s.sender.GiveUp(now, send.Failure{Cause: send.CauseLeftSilent}, send.SupervisedFrames)
	}
}

// A rebuff is word from the peer's address that the session is not known there. Anyone on the path could have
// forged it, so it counts only if the peer is silent from then on.
type rebuff struct {
	at  time.Duration
	why send.Failure
}

// Rebuff takes such word. The failure may have no Cause.
func (s *Session) Rebuff(now time.Duration, why send.Failure) {
	if why.Cause != send.CauseNone || !s.rebuffed() { // a refusal says more
		s.rebuff = &rebuff{now, why}
	}
}

func (s *Session) rebuffed() bool { return s.rebuff != nil && s.rebuff.at > s.liveness.heardAt }

// Asleep reports whether the peer was given up as silent, and nothing has happened since.
func (s *Session) Asleep() bool { return s.liveness.activity == asleep }
