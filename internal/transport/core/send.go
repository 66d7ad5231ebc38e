package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/wire"
)

const (
	// amplification bounds what an address that has not proved itself gets for each byte it sent.
	amplification = 3
	// leastUsefulPacket has room for any header, a short acknowledgement and a notice.
	leastUsefulPacket = 128
	// noticeDebt is how far notices may overdraw the pacer, so that a receipt does not wait behind data.
	noticeDebt = 2 * ethernetPacketSize
)

// send adds the session's packets to out for one turn, and reports whether it could send more at once.
func (s *session) send(now time.Duration, out *datagram.Buffer) (more bool) {
	if !s.live() {
		return false
	}
	if s.greeting() {
		s.sendAt = s.greet(now)
		return false
	}
	s.rekeyIfDue(now)
	s.pace = s.controller.Pace(now)
	if overslept := s.pacer.Advance(now, s.pace.Rate); overslept {
		s.ledger.pauses++ // our machine's fault, which must not be measured as the path's
	}
	for range datagram.MaxPackets {
		buffer := out.Next(s.core.config.MaxPacketSize)
		if buffer == nil {
			return true
		}
		if !s.sendPacket(now, buffer, out) {
			s.pause(now)
			return false
		}
	}
	return true
}

// gagged reports whether the peer must send more, or prove its address, before we may answer.
func (s *session) gagged() bool { return s.state == called && s.allowance < leastUsefulPacket }

func (s *session) windowOpen() bool { return s.pace.Window <= 0 || s.ledger.inFlight < s.pace.Window }

func (s *session) mayPace(now time.Duration) bool {
	closesPair := s.pace.Pairs && s.ledger.nextNumber()%wire.PairEvery == 1 && s.ledger.lastSentAt == now
	return s.windowOpen() && now >= s.pace.HoldUntil && (s.pacer.Credit() >= 0 && now >= s.gatherer.until || closesPair)
}

// pause works out why sending has stopped, and when it can go on.
func (s *session) pause(now time.Duration) {
	s.sendAt = Never
	hasData := s.nextFrame() != nil
	switch {
	case s.notices.Len() > 0 || hasData && s.windowOpen() && now >= s.pace.HoldUntil:
		s.sendAt = s.pacer.Wait(s.gatherer.wait(now, s.rtt.Min(), s.pace.Rate))
		return
	case !hasData:
		s.ledger.pauses++
	case now < s.pace.HoldUntil:
		s.sendAt = s.pace.HoldUntil
	}
	s.pacer.Rest()
	s.gatherer.until = 0
}
