package session

import (
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/send"
)

// UpdateActivity starts the peer timeout if the session has got work, and stops it if that is done.
func (s *Session) UpdateActivity(now time.Duration) {
	if s.state != Ended {
		s.liveness.setBusy(now, s.sender.Busy() || s.receiver.Len() > 0 || s.control.Len() > 0 || s.state == Confirming)
	}
}

// Busy reports whether anything depended on the peer's being there, at the last UpdateActivity.
func (s *Session) Busy() bool { return s.liveness.busy() }

// OnResume is for a process that has not been running. The silence meanwhile was its own.
func (s *Session) OnResume(now time.Duration) {
	if s.liveness.busy() {
		s.liveness.answeredAt = now
	}
}

// RunTimers does whatever is due. Each timer has its term in Deadline.
func (s *Session) RunTimers(now time.Duration) {
	if s.state == Ended {
		return
	}
	s.UpdateActivity(now)
	s.receiver.RunTimers(now)
	s.sender.RunTimers(now)
	for _, p := range s.paths() {
		size := p.PacketSize()
		p.DetectLoss(now, (*retransmitter)(s))
		s.notePacketSize(p, size)
	}

	timeout := s.shared.PeerTimeout
	silent, refusedAt := now >= s.liveness.silentFor(timeout), s.handshake.refusalDeadline()
	switch {
	case now >= refusedAt || silent && refusedAt != timer.Never:
		s.End(now, s.handshake.refusal)
	case silent:
		s.End(now, send.Failure{
			Cause: send.CauseSilent, Limit: uint64(timeout), NoListener: s.state == Bounced, Keyed: s.shared.Keyed(),
			NoLink: !slices.ContainsFunc(s.paths(), s.linked),
		})
	case now >= s.liveness.restDeadline():
		s.rest()
	default:
		for _, p := range s.paths() {
			s.runProbeTimers(now, p)
		}
		if s.bond != nil {
			s.bond.Review(now, s.sender.Hurried(), evacuator{(*retransmitter)(s)})
		}
	}
}

func (s *Session) runProbeTimers(now time.Duration, p *sessionPath) {
	switch timedOut := now >= s.probeDeadline(p); {
	case timedOut && s.bond != nil:
		p.OnProbeTimeout(now, evacuator{(*retransmitter)(s)})
	case timedOut:
		p.OnProbeTimeout(now, (*retransmitter)(s))
		s.failOver()
	case now >= s.pingDeadline(p) && !s.Greeting():
		p.Ping()
	}
}

// Deadline returns when RunTimers and AppendPackets must next be called. It goes by the last UpdateActivity.
func (s *Session) Deadline() time.Duration {
	if s.state == Ended {
		return timer.Never
	}
	deadline := min(s.liveness.silentFor(s.shared.PeerTimeout), s.liveness.restDeadline(), s.handshake.refusalDeadline(),
		s.receiver.Deadline(), s.sender.Deadline())
	switch greeting := s.Greeting(); {
	case greeting && s.liveness.busy():
		return min(deadline, s.handshake.resendDeadline(s.path.ProbeTimeout()))
	case greeting:
		return deadline
	case s.bond != nil:
		deadline = min(deadline, s.bond.Deadline(s.liveness.busy()))
	}
	for _, p := range s.paths() {
		deadline = min(deadline, p.LossDeadline())
		if !p.Limit.Blocked() && s.linked(p) {
			deadline = min(deadline, p.SendDeadline(), s.probeDeadline(p), s.pingDeadline(p))
		}
	}
	return deadline
}

func (s *Session) probeDeadline(p *sessionPath) time.Duration {
	if !s.liveness.busy() {
		return timer.Never
	}
	return p.ProbeDeadline()
}

// pingDeadline keeps a question open while frames wait, so that silence means something.
func (s *Session) pingDeadline(p *sessionPath) time.Duration {
	if p.InFlight() || p.PingDue() || !s.asks(p) {
		return timer.Never
	}
	return s.liveness.silentFor(s.shared.PeerTimeout / 8)
}

// ForgetDeadline returns when the session, live or ended, need no longer be remembered.
func (s *Session) ForgetDeadline() time.Duration {
	switch {
	case s.liveness.busy():
		return timer.Never
	case s.state == Responding && s.handshake != nil: // a replayed Hello leaves nothing to remember
		return s.liveness.heardAt + s.shared.PeerTimeout
	}
	return s.liveness.lastUsed() + s.shared.IdleLife()
}

func (s *Session) rest() {
	s.liveness.activity = resting
	if s.keys.Keys != nil {
		s.keys.Rest()
	}
	for _, p := range s.paths() {
		p.Trim()
	}
	s.control.Clear()
	s.sender.Trim()
	s.receiver.Trim()
}
