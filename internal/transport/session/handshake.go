package session

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/bond"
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
	jitter    float64 // by which the next wait is stretched or shortened
	dueNow    bool

	// A Reset fails the handshake only if no Welcome follows.
	refusal   send.Failure
	refusedAt time.Duration
}

func newHandshake(initiator *seal.Initiator, hello []byte) *handshake {
	return &handshake{initiator: initiator, packet: hello, dueNow: true, refusedAt: timer.Never}
}

func (h *handshake) resendDeadline(probeTimeout time.Duration) time.Duration {
	if h.dueNow {
		return 0
	}
	return h.sentAt + probeTimeout + time.Duration(h.jitter*float64(probeTimeout))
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
	s.handshake, s.liveness.awaitsPacket = newHandshake(s.shared.newHello(s.localID, previous)), true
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
		s.failOver()
	}
	if s.tie == linkGone {
		return
	}
	if s.shared.Identified() { // a busy responder drops Hellos, so a crowd must not retry in step
		h.jitter = rand.New(s.shared.Path.Random).Float64() - 0.5
	}
	// Two copies, like other probes; at 30% loss each way, one would fail one call in five hundred.
	for range min(h.sends, path.ProbesPerTimeout) {
		s.shared.Outbox.add(h.packet, s.path.Route())
	}
}

// OnHelloRefused takes a Reset for the Hello of a session that is Greeting.
func (s *Session) OnHelloRefused(now time.Duration, reset *wire.Header) {
	h := s.handshake
	if reset.Reason != wire.ReasonCookie || !s.shared.Identified() {
		h.refuse(now, send.Failure{Cause: send.CauseRefused, Reason: reset.Reason, Limit: reset.Limit})
	} else if again := withCookie(h.packet, reset.Limit); !bytes.Equal(again, h.packet) {
		h.packet, h.dueNow, h.sends = again, true, max(h.sends-1, 0) // that copy was answered, not lost
	}
	s.control.Wake()
}

func (h *handshake) refuse(now time.Duration, why send.Failure) {
	h.refusal, h.refusedAt = why, min(h.refusedAt, now)
}

// AnswerHello opens a keyed session for a Hello, or ends it if that fails. SendWelcome must follow.
// The welcome needs no Source.
func (s *Session) AnswerHello(now time.Duration, hello *Hello, welcome wire.Welcome) {
	s.respond(hello.source, hello.offer)
	s.identity = hello.Identity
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
	Identity frame.Identity
	agreed   extension.Set
	keys     *seal.Keys
}

// ReadWelcome checks a Welcome's Noise message for a session that is Greeting. It changes nothing.
func (s *Session) ReadWelcome(message []byte) (welcome Welcome, ok bool) {
	keys, payload, err := s.handshake.initiator.Finish(message)
	if err != nil || welcome.Parse(payload) != nil {
		return Welcome{}, false
	}
	welcome.agreed, welcome.keys = extension.InWelcome(payload), keys
	welcome.Identity = frame.IdentityOf(s.handshake.initiator.Peer())
	return welcome, true
}

// Distrust turns a Welcome down. Anyone on the path could have made one with a key of their own, so the
// handshake fails only if no better one follows.
func (s *Session) Distrust(now time.Duration, welcome *Welcome) {
	s.handshake.refuse(now, send.Failure{Cause: send.CauseUntrusted, Identity: welcome.Identity})
	s.control.Wake()
}

// AcceptWelcome completes the handshake with a Welcome that came to that local address.
func (s *Session) AcceptWelcome(now time.Duration, welcome *Welcome, local netip.Addr) {
	if s.tie == onLink && bond.Find(s.shared.Links.Up, local) >= 0 {
		s.path.SetLocal(local) // the Hello may have gone by several
	}
	s.handshake.initiator.Close()
	s.identity = welcome.Identity
	s.keys.Keys, s.liveness.heardAt, s.liveness.answeredAt = welcome.keys, now, now
	s.onAnswer(now, welcome.Source, welcome.agreed)
}
