package session

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/uplink"
)

// lineHeartbeat, and up to as much again, is how often a session that waits for the uplink asks after its peer.
// That keeps the peer's session and a NAT's mapping, and a crowd does not fill the link with questions.
const lineHeartbeat = 10 * time.Second

// inFlight returns what the session holds of the uplink. Packets that have been out for long lie at the peer's own
// bottleneck, or are lost, and count for less. So a slow or dead peer stops no other.
func (s *Session) inFlight(now time.Duration) (bytes int) {
	const longQueue = 100 * time.Millisecond
	if s.state == Initiating && s.initiator.Sent() && s.paths.RTT().Backoffs() == 0 {
		return path.BasePacketSize
	}
	for _, p := range s.paths.Paths() {
		switch held, usual := p.BytesInFlight(), p.RTT().Min()+longQueue; {
		case held > 0 && p.RTT().Backoffs() > 1:
			bytes++ // it is still one of the crowd
		case held > 0 && now-p.OldestSentAt() > usual && s.shared.Uplink.Crowded():
			bytes += 1 + int(float64(held)*float64(usual)/float64(now-p.OldestSentAt()))
		default:
			bytes += held
		}
	}
	return bytes
}

// hasDataFor reports whether the sender has a fragment for p, which the uplink has room for. In a crowd, a path that
// has timed out sends only empty probes until it is answered.
func (s *Session) hasDataFor(now time.Duration, p *sessionPath) bool {
	if !s.sender.HasData() {
		return false
	}
	if s.shared.Uplink.Crowded() && p.RTT().Backoffs() > 0 && p.InFlight() {
		s.heldBack = true
		return false
	}
	return s.uplinkAllows(now)
}

func (s *Session) uplinkAllows(now time.Duration) bool {
	need := uplink.Bulk
	if s.state == Initiating {
		need = uplink.Hello
	} else if s.shared.Uplink.Crowded() {
		need = s.sender.Need()
	}
	allowed := s.shared.Uplink.Allows(now, &s.flow, s.inFlight(now), need)
	s.heldBack = s.heldBack || !allowed
	return allowed
}

// waitInLine keeps the time that the session spends in line from counting as its peer's silence.
func (s *Session) waitInLine(now time.Duration) {
	if !s.flow.Waiting() || s.liveness.unackedFrom != timer.Never || s.watches.any() {
		return
	}
	s.liveness.busyAt = now
	if spread := time.Duration(s.localID % uint64(lineHeartbeat)); s.state.Validated() && now > s.liveness.heardAt+lineHeartbeat+spread {
		s.paths.Home().Ping()
	}
}

// excuseSilence gives the peer more time while our own link may be what loses its packets, and reports whether it did.
func (s *Session) excuseSilence(now time.Duration) bool {
	const mostExcuses = 2
	patience, l := min(s.watches.least(), s.shared.PeerTimeout), &s.liveness
	if !s.shared.Uplink.Troubled(now) || s.rebuffed() || now < l.silentFor(patience) || l.excuses == mostExcuses {
		return false
	}
	l.busyAt, l.excuses = now, l.excuses+1
	return true
}
