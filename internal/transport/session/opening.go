package session

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// Initiate opens a session of ours. Previous, if not zero, asks the peer whether it still has the session
// that it knows by that ID.
func (s *Session) Initiate(previous uint64) {
	s.initiator, s.liveness.pinged = handshake.NewInitiator(&s.shared.Handshake, s.localID, previous), previous != 0
}

// Initiator returns the handshake of a session that is Initiating.
func (s *Session) Initiator() *handshake.Initiator { return s.initiator }

// sendHello repeats the Hello on the probe timer, while anything depends on it.
func (s *Session) sendHello(now time.Duration, out *datagram.Buffer) {
	p := s.paths.Home()
	if !s.liveness.busy() || now < s.initiator.HelloDeadline(p.ProbeTimeout()) {
		return
	}
	if !s.initiator.Sent() && !s.uplinkAllows(now) {
		return
	}
	s.shared.Uplink.OnHelloEnded(&s.flow)
	hello := s.initiator.TakeHello(now, s.shared.Path.Random)
	if hello.Again {
		p.RTT().BackOff()
	}
	s.paths.TryLink(hello.Lost)
	for ; hello.Copies > 0 && p.Linked(); hello.Copies-- {
		if appendCopy(out, hello.Packet, p.Route()) {
			p.CountSent(len(hello.Packet))
		}
		out.EndBatch() // it must arrive even where batches do not
	}
}

// OnRetry takes word that the peer of a session that is Initiating is there, and busy.
func (s *Session) OnRetry(now time.Duration, cookie uint64) {
	if s.initiator.OnRetry(now, cookie) {
		s.liveness.reachedAt = now
	}
}

// OnWelcome completes its handshake with what was read from a Welcome.
func (s *Session) OnWelcome(now time.Duration, welcome *Packet, result *handshake.Result) {
	s.shared.Uplink.OnHelloEnded(&s.flow)
	s.adopt(result)
	s.liveness.heardAt, s.liveness.reachedAt = now, now
	s.paths.AnsweredAt(welcome.From.Local)
	p := s.paths.Home()
	rtt, ambiguous := s.initiator.RoundTrip(now)
	s.timeHandshake(now, rtt, ambiguous)
	s.receiver.Epoch = now
	p.CountReceived(len(welcome.Bytes))
	p.Ping()
	s.validate(now, Confirming)
}

// Respond opens a session for a Hello, or ends it if that fails. The welcome needs no Source.
func (s *Session) Respond(now time.Duration, hello *handshake.Hello, welcome wire.Welcome) {
	s.state, welcome.Source = Responding, s.localID
	responder, result, ok := hello.Answer(welcome)
	if !ok {
		s.End(send.Failure{})
		return
	}
	s.adopt(result)
	s.responder, s.receiver.Epoch = responder, now
	s.SendWelcome(now, s.paths.Home().Route())
}

// SendWelcome answers one copy of the Hello of a session that is Responding.
func (s *Session) SendWelcome(now time.Duration, to path.Route) {
	p, welcome := s.paths.Home(), s.responder.TakeWelcome(now)
	p.CountReceived(handshake.HelloSize)
	if !s.shared.Outbox.full() {
		p.CountSent(len(welcome))
		s.shared.Outbox.add(welcome, to)
	}
}

// timeHandshake takes the round trip of our handshake message, at whose arrival the peer's clock began.
func (s *Session) timeHandshake(now, rtt time.Duration, ambiguous bool) {
	s.paths.Home().RTT().Observe(rtt, ambiguous)
	if !ambiguous {
		s.sender.PeerClock.Observe(now-rtt, rtt, 0)
	}
}

func (s *Session) adopt(result *handshake.Result) {
	s.remoteID, s.identity, s.keys.Keys = result.RemoteID, result.Identity, s.shared.Handshake.Keys(result)
}

// establish takes the first authentic Data packet. Our connection ID and the keys went to one address alone,
// so whoever uses them can receive there.
func (s *Session) establish(now time.Duration, pathID uint8) {
	if s.state == Confirming {
		s.state = Established
		return
	}
	if pathID == 0 {
		rtt, ambiguous := s.responder.RoundTrip(now)
		s.timeHandshake(now, rtt, ambiguous)
	}
	s.validate(now, Established)
}

func (s *Session) validate(now time.Duration, state State) {
	s.state, s.initiator, s.responder, s.keys.since = state, nil, nil, now
	s.paths.Validate(now, s.localID > s.remoteID)
	s.receiver.SetIdentity(s.identity)
	s.sender.OnIdentified(now, s.identity)
	s.changes |= ChangeValidated
	s.control.Wake()
}
