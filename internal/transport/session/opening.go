package session

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// Initiate opens a session of ours. If it is plain and wary, no frame is sent until the peer answers.
func (s *Session) Initiate(wary bool) {
	if s.shared.Links.Restricted {
		s.chooseLink(false)
	}
	switch {
	case s.shared.Keyed():
		s.handshake = newHandshake(s.shared.newHello(s.localID, 0))
	case wary:
		s.state = Wary
		s.updateGate()
		s.path.Ping()
	}
}

// Respond opens a plain session for the records of an Open, which must then be given to OnPacket.
func (s *Session) Respond(remoteID uint64, records []byte) {
	s.respond(remoteID, extension.InRecords(records))
}

func (s *Session) respond(remoteID uint64, offer extension.Set) {
	s.state, s.remoteID, s.extensions = Responding, remoteID, offer&s.shared.Extensions
	s.path.Limit.Impose()
}

// Refuse ends a session that Respond has just opened, as if it had last been heard at that time.
// It stays, so that a later packet of it is refused too.
func (s *Session) Refuse(now, heardAt time.Duration) {
	s.liveness.heardAt = heardAt
	s.End(now, send.Failure{})
}

// onHeader moves the session on by what an authentic packet's header shows, and reports whether the
// packet is this session's.
func (s *Session) onHeader(now time.Duration, from *path.Route, h *wire.Header, records []byte) bool {
	switch {
	case s.state.Unanswered():
		if h.Type != wire.TypeAccept {
			return false
		}
		s.onAnswer(now, h.Source, extension.InRecords(records))
	case h.Type == wire.TypeAccept:
		return h.Source == s.remoteID
	case h.Type == wire.TypeOpen && from.Remote != s.path.Remote():
		// The initiator has moved before hearing from us. To follow it would validate nothing.
		if s.state == Responding && now-s.liveness.heardAt >= ForgeryGrace {
			s.End(now, send.Failure{Cause: send.CauseRestarted})
		}
		return false
	case h.Type != wire.TypeOpen:
		// Our connection ID went to one address alone, so whoever uses it can receive there.
		s.liveness.awaitsPacket = false
		if s.state != Established {
			s.apply(now, addressed)
		}
	}
	return true
}

// onAnswer takes the first word from the responder.
func (s *Session) onAnswer(now time.Duration, remoteID uint64, agreed extension.Set) {
	s.remoteID, s.extensions = remoteID, agreed&s.shared.Extensions
	s.apply(now, answered)
	s.path.Ping()
	s.control.Wake()
}

func (s *Session) onValidated(now time.Duration) {
	s.changes |= ChangeValidated
	s.path.Limit.Lift()
	s.liveness.verifying = false
	if h := s.handshake; h != nil {
		// Every copy of a Hello or a Welcome is alike, so after a retry Karn's rule applies.
		s.path.RTT().Observe(now-h.sentAt, h.sends > 1)
		s.handshake, s.keys.since = nil, now
	}
	s.receiver.SetIdentity(s.identity)
	s.receiver.OnValidated(now)
	if s.shared.Identified() {
		s.sender.OnIdentified(now, s.identity)
	}
}

// OnBounce takes word that nothing listens at the peer's port, with the header of the packet that met it.
// If that was the session's first, no earlier run of the peer has our frames.
func (s *Session) OnBounce(now time.Duration, h *wire.Header) {
	switch {
	case !s.state.Unanswered():
	case s.handshake != nil || h.Number == s.shared.Path.FirstNumber:
		s.firstFragmentAt = timer.Never
		s.apply(now, portClosed)
	case s.state == Bounced && s.path.RTT().Backoffs() > 0:
		s.sender.Unexpose(0) // the port stayed closed all through the first flight
	}
}
