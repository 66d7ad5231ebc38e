package session

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
)

// UpdateActivity starts the clock of silence if the session has got work, and stops it if that is done.
func (s *Session) UpdateActivity(now time.Duration) {
	if s.state != Ended {
		s.liveness.update(now, s.Wanted(), s.control.Len() > 0 || s.state == Confirming)
	}
}

// Wanted reports whether a frame, a watch or a doubt hangs on the session, or the application has pinged it.
func (s *Session) Wanted() bool {
	return s.sender.Busy() || s.receiver.Len() > 0 || s.watches.any() || s.doubt.why != NoDoubt || s.liveness.pinged
}

// Busy reports whether anything depended on the peer's being there, at the last UpdateActivity.
func (s *Session) Busy() bool { return s.liveness.busy() }

// OnResume is for a process that has not been running. The silence meanwhile was its own.
func (s *Session) OnResume(now time.Duration) {
	if s.liveness.busy() {
		s.liveness.busyAt = now
	}
}

// RunTimers does whatever is due. Each timer has its term in Deadline.
func (s *Session) RunTimers(now time.Duration) {
	if s.state == Ended {
		return
	}
	s.UpdateActivity(now)
	s.waitInLine(now)
	s.receiver.RunTimers(now)
	s.sender.RunTimers(now)
	for _, p := range s.paths.Paths() {
		if now < p.LossDeadline() {
			continue
		}
		size := p.PacketSize()
		news := p.DetectLoss(now, (*retransmitter)(s))
		s.shared.Uplink.Observe(now, &s.flow, &news, p.RTT().Min(), s.inFlight(now))
		s.notePacketSize(p, size)
	}

	switch {
	case now >= s.silenceDeadline():
		s.onSilence(now)
	case now >= s.liveness.restDeadline():
		s.rest()
	case s.state.Validated() && !s.Asleep():
		s.runProbeTimers(now)
	}
}

func (s *Session) runProbeTimers(now time.Duration) {
	var overdue path.Handler[contents] = (*retransmitter)(s)
	if s.paths.Several() {
		overdue = evacuator{(*retransmitter)(s)}
	}
	for _, p := range s.paths.Paths() {
		switch {
		case now >= s.probeDeadline(p):
			p.OnProbeTimeout(now, overdue)
		case now >= s.pingDeadline(p):
			p.Ping()
		}
	}
	s.paths.Review(now, s.sender.Hurried(), overdue)
}

// Deadline returns when RunTimers and AppendPackets must next be called. It goes by the last UpdateActivity.
func (s *Session) Deadline() time.Duration {
	if s.state == Ended {
		return timer.Never
	}
	deadline := min(s.silenceDeadline(), s.liveness.restDeadline(), s.receiver.Deadline(), s.sender.Deadline())
	if s.state == Initiating && s.liveness.busy() && !s.flow.Waiting() {
		deadline = min(deadline, s.initiator.HelloDeadline(s.paths.Home().ProbeTimeout()))
	}
	if !s.state.Validated() || s.Asleep() {
		return deadline
	}
	for _, p := range s.paths.Paths() {
		deadline = min(deadline, p.LossDeadline())
		if !p.Limit.Blocked() && p.Linked() {
			deadline = min(deadline, p.SendDeadline(), s.probeDeadline(p), s.pingDeadline(p))
		}
	}
	return min(deadline, s.paths.Deadline(s.liveness.busy()))
}

func (s *Session) probeDeadline(p *sessionPath) time.Duration {
	if !s.liveness.busy() {
		return timer.Never
	}
	return p.ProbeDeadline()
}

// pingDeadline keeps a question open while the session is busy.
func (s *Session) pingDeadline(p *sessionPath) time.Duration {
	if p.InFlight() || p.PingDue() || !p.Asks() {
		return timer.Never
	}
	return s.liveness.silentFor(s.heartbeat())
}

// ForgetDeadline returns when the session, live or ended, need no longer be remembered.
func (s *Session) ForgetDeadline() time.Duration {
	switch {
	case s.liveness.busy():
		return timer.Never
	case s.state == Responding: // a replayed Hello leaves nothing to remember
		return s.liveness.heardAt + s.shared.PeerTimeout
	}
	return s.liveness.lastUsed() + s.shared.IdleLife()
}

func (s *Session) rest() {
	s.liveness.activity = resting
	if s.keys.Keys != nil {
		s.keys.Rest()
	}
	for _, p := range s.paths.Paths() {
		p.Trim()
	}
	s.control.Clear()
	s.sender.Trim()
	s.receiver.Trim()
}
