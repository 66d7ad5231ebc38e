package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

const (
	// A key is changed after rekeyPackets or rekeyAfter. The count is half of what RFC 9001, section 6.6,
	// allows AES-GCM, which leaves room for the packets that go before the change can be made.
	rekeyPackets = 1 << 22
	rekeyAfter   = 2 * time.Minute
	// refusalGrace is how long a keyed caller goes on trying after a refusal, which anyone who sees
	// its packets could have forged.
	refusalGrace = time.Second
	// inquirySpacing bounds the handshakes that forged resets can cause.
	inquirySpacing = time.Second
)

// keyed is what a session needs to be encrypted.
type keyed struct {
	keys      *seal.Keys
	keyFrom   uint64 // the first packet under the present sending key
	keySince  time.Duration
	handshake *handshake // until the session is established
	inquiry   *session   // the handshake that checks a reset
	inquireAt time.Duration
}

type handshake struct {
	caller *seal.Initiator
	packet []byte // the Hello or the Welcome, which is repeated unchanged
	sends  int
	sentAt time.Duration

	about     *session // whose reset this handshake checks
	refusal   wire.Header
	refusedAt time.Duration
}

func (c *Core) isKeyed() bool { return c.config.Key != nil }

// greeting reports whether the session has nothing to send but its Hello.
func (s *session) greeting() bool { return s.state == calling && s.handshake != nil }

// call begins the handshake of a session that we open. If about is set, it asks after that session.
func (s *session) call(about *session) {
	header, hello := wire.Header{Type: wire.TypeHello, Source: s.localID}, wire.Hello{}
	if about != nil {
		hello.Previous = about.remoteID
	}
	caller, packet, err := seal.Initiate(s.core.config.Key, header.Append(nil), hello.Append(nil), s.core.entropy)
	if err != nil {
		panic(err) // the key's size was checked, and our random source cannot fail
	}
	s.handshake = &handshake{caller: caller, packet: packet, about: about, refusedAt: Never}
}

// greet sends the Hello when it is due, and returns when to be called again.
func (s *session) greet(now time.Duration) time.Duration {
	h := s.handshake
	if h.refusedAt != Never && now >= h.refusedAt+refusalGrace {
		s.endRefused(now)
		return Never
	}
	if !s.wasBusy {
		return Never
	}
	if h.sends == 0 || now >= h.sentAt+s.retryAfter() {
		if h.sends++; h.sends > 1 {
			s.rtt.BackOff()
		}
		h.sentAt = now
		// Two copies, like other probes; at 30% loss each way, one would fail one call in five hundred.
		for range min(h.sends, probesPerTimeout) {
			s.core.loose.Push(loosePacket{h.packet, route{s.addr, s.local}})
		}
	}
	if h.refusedAt != Never {
		return min(h.sentAt+s.retryAfter(), h.refusedAt+refusalGrace)
	}
	return h.sentAt + s.retryAfter()
}

// endRefused ends a call whose only answer was a refusal.
func (s *session) endRefused(now time.Duration) {
	refusal := &s.handshake.refusal
	s.end(now, Outcome{Cause: CauseRefused, Reason: refusal.Reason, Limit: refusal.Limit})
}

// onHello answers a caller that holds the key. One that does not leaves no trace.
func (c *Core) onHello(now time.Duration, from route, h *wire.Header, packet, message []byte) {
	var hello wire.Hello
	callee, payload, err := seal.Respond(c.config.Key, packet[:len(packet)-len(message)], message, c.entropy)
	if err != nil || hello.Parse(payload) != nil {
		c.reset(now, from, h.Source, wire.ReasonWrongKey, now)
		return
	}
	s := c.byRemote[h.Source]
	if s != nil && (s.state != called || s.addr != from.peer) {
		if s.proved || s.state == called && now-s.heardAt < refusalGrace {
			return // a late copy, or a replay
		}
		// A Welcome goes to one address only, so that using it proves that address. Either Hello may
		// be the replay, so both sessions stand, and the caller's next packet chooses.
		s = nil
	}
	if s == nil {
		if s = c.admitCaller(now, from, h.Source); s == nil {
			return
		}
		header, welcome := wire.Header{Type: wire.TypeWelcome, Destination: h.Source}, c.welcome(now, s, hello.Previous)
		s.handshake = &handshake{}
		if s.keys, s.handshake.packet, err = callee.Answer(header.Append(nil), welcome.Append(nil)); err != nil {
			s.end(now, Outcome{})
			return
		}
	}
	s.handshake.sends++
	s.handshake.sentAt = now
	if c.loose.Len() < maxLoose {
		c.loose.Push(loosePacket{s.handshake.packet, from})
	}
}

// welcome says, with the authority of the key, what a Reset would about the previous session.
func (c *Core) welcome(now time.Duration, s *session, previous uint64) wire.Welcome {
	w := wire.Welcome{Source: s.localID}
	if old := c.byLocal[previous]; previous != 0 && (old == nil || !old.live()) {
		w.Lost, w.Age = true, now-c.lastChance(old)
	}
	return w
}

func (s *session) onWelcome(now time.Duration, message []byte) {
	var welcome wire.Welcome
	h := s.handshake
	keys, payload, err := h.caller.Finish(message)
	if err != nil || welcome.Parse(payload) != nil || s.core.byRemote[welcome.Source] != nil {
		s.core.totals.PacketsRejected++
		return
	}
	s.keys, s.heardAt, s.answeredAt = keys, now, now
	if h.about != nil && !welcome.Lost {
		s.end(now, Outcome{}) // the reset was forged
		return
	}
	if old := h.about; old != nil && old.live() {
		old.inquiry, old.peer.rival = nil, s
		old.onReset(now, &wire.Header{Reason: wire.ReasonUnknownSession, Age: welcome.Age})
	}
	s.onAnswer(now, welcome.Source)
}

// onKeyedReset takes a reset as a hint, since it cannot be authenticated. A handshake finds out the truth.
func (s *session) onKeyedReset(now time.Duration, h *wire.Header) {
	switch {
	case s.greeting():
		s.handshake.refusal, s.handshake.refusedAt = *h, min(s.handshake.refusedAt, now)
		s.wake()
	case s.out.frames+len(s.in.open)+s.in.held == 0 && !s.calledOut && !s.doubted: // nothing hangs on it
	case (s.inquiry == nil || !s.inquiry.greeting()) && now >= s.inquireAt:
		s.inquireAt = now + inquirySpacing
		s.unusedLink.leave() // or the inquiry could take its place
		if s.inquiry = s.core.newSession(now, s.addr, calling); s.inquiry != nil {
			s.inquiry.call(s)
			s.inquiry.unconfirmed, s.inquiry.inquireAt = true, s.inquireAt
		}
		s.wake()
	}
}

// finishHandshake takes the first round trip from the handshake.
func (s *session) finishHandshake(now time.Duration) {
	if h := s.handshake; h != nil {
		// Every copy of a Hello or a Welcome is alike, so after a retry Karn's rule applies.
		s.rtt.Observe(now-h.sentAt, h.sends > 1)
		s.handshake, s.keySince = nil, now
	}
}
