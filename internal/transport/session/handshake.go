package session

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// ForgeryGrace is how long a packet that anyone on the path could have forged or replayed is held in
// doubt, to give the real one time to come.
const ForgeryGrace = time.Second

// A handshake is one side of a keyed session's Noise exchange.
type handshake struct {
	initiator *seal.Initiator // nil at the responder
	packet    []byte          // the Hello or the Welcome, which is repeated unchanged
	sends     int
	sentAt    time.Duration
	dueNow    bool

	// A Reset fails the handshake only if no Welcome follows.
	refusal   send.Failure
	refusedAt time.Duration
}

func initiateHandshake(config *Config, localID, previous uint64) *handshake {
	header, hello := wire.Header{Type: wire.TypeHello, Source: localID}, wire.Hello{Previous: previous}
	initiator, packet, err := seal.Initiate(config.Key, header.Append(nil), config.Extensions.Append(hello.Append(nil)), config.Entropy)
	if err != nil {
		panic(err) // the key's size was checked, and our random source cannot fail
	}
	return &handshake{initiator: initiator, packet: packet, dueNow: true, refusedAt: timer.Never}
}

func (h *handshake) resendDeadline(probeTimeout time.Duration) time.Duration {
	if h.dueNow {
		return 0
	}
	return h.sentAt + probeTimeout
}

func (h *handshake) refusalDeadline() time.Duration {
	if h == nil || h.refusedAt == timer.Never {
		return timer.Never
	}
	return h.refusedAt + ForgeryGrace
}

func (h *handshake) onSent(now time.Duration) {
	h.sends++
	h.sentAt, h.dueNow = now, false
}

// Greeting reports whether the session has nothing to send but its Hello.
func (s *Session) Greeting() bool { return s.handshake != nil && s.handshake.initiator != nil }

// Inquire opens a keyed session whose handshake asks the peer whether it still has the session that it
// knows as previous.
func (s *Session) Inquire(previous uint64) {
	s.handshake, s.liveness.awaitsPacket = initiateHandshake(&s.shared.Config, s.localID, previous), true
}

// sendHello repeats the Hello on the probe timer, while anything depends on it.
func (s *Session) sendHello(now time.Duration) {
	h := s.handshake
	if !s.liveness.busy() || now < h.resendDeadline(s.path.ProbeTimeout()) {
		return
	}
	h.onSent(now)
	if h.sends > 1 {
		s.path.RTT().BackOff()
	}
	// Two copies, like other probes; at 30% loss each way, one would fail one call in five hundred.
	for range min(h.sends, path.ProbesPerTimeout) {
		s.shared.Outbox.add(h.packet, s.path.Route())
	}
}

// OnHelloRefused takes a Reset for the Hello of a session that is Greeting.
func (s *Session) OnHelloRefused(now time.Duration, reset *wire.Header) {
	h := s.handshake
	h.refusal = send.Failure{Cause: send.CauseRefused, Reason: reset.Reason, Limit: reset.Limit}
	h.refusedAt = min(h.refusedAt, now)
	s.waker.Wake()
}

// A Hello is one that was made with our key.
type Hello struct {
	wire.Hello
	source    uint64
	offer     extension.Set
	responder seal.Responder
}

// ReadHello checks the Noise message at the end of a Hello packet. It keeps no state.
func (c *Config) ReadHello(h *wire.Header, packet, message []byte) (hello Hello, ok bool) {
	responder, payload, err := seal.Respond(c.Key, packet[:len(packet)-len(message)], message, c.Entropy)
	if err != nil || hello.Parse(payload) != nil {
		return Hello{}, false
	}
	hello.source, hello.offer, hello.responder = h.Source, extension.InHello(payload), responder
	return hello, true
}

// AnswerHello opens a keyed session for a Hello, or ends it if that fails. SendWelcome must follow.
// The welcome needs no Source.
func (s *Session) AnswerHello(now time.Duration, hello *Hello, welcome wire.Welcome) {
	s.respond(hello.source, hello.offer)
	header := wire.Header{Type: wire.TypeWelcome, Destination: hello.source}
	welcome.Source = s.localID
	keys, packet, err := hello.responder.Answer(header.Append(nil), s.extensions.Append(welcome.Append(nil)))
	if err != nil {
		s.End(now, send.Failure{})
		return
	}
	s.keys.Keys, s.handshake = keys, &handshake{packet: packet, refusedAt: timer.Never}
}

// SendWelcome answers one copy of the Hello, unless the handshake is over.
func (s *Session) SendWelcome(now time.Duration, to path.Route) {
	if h := s.handshake; h != nil {
		h.onSent(now)
		s.shared.Outbox.addAnswer(h.packet, to)
	}
}

// A Welcome is an authentic answer to a session's Hello.
type Welcome struct {
	wire.Welcome
	agreed extension.Set
	keys   *seal.Keys
}

// ReadWelcome checks a Welcome's Noise message for a session that is Greeting. It changes nothing.
func (s *Session) ReadWelcome(message []byte) (welcome Welcome, ok bool) {
	keys, payload, err := s.handshake.initiator.Finish(message)
	if err != nil || welcome.Parse(payload) != nil {
		return Welcome{}, false
	}
	welcome.agreed, welcome.keys = extension.InWelcome(payload), keys
	return welcome, true
}

// AcceptWelcome completes the handshake.
func (s *Session) AcceptWelcome(now time.Duration, welcome *Welcome) {
	s.keys.Keys, s.liveness.heardAt, s.liveness.answeredAt = welcome.keys, now, now
	s.onAnswer(now, welcome.Source, welcome.agreed)
}
