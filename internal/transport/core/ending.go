package core

import (
	"time"

	"github.com/vrp/vrp/wire"
)

const (
	// maxMoves stops a frame from going round for ever with a peer that resets every session.
	maxMoves = 3
	// goodbyeCopies is how often a recent peer is sent the goodbye, which nothing will repair.
	goodbyeCopies = 3
)

// end settles every outgoing frame with outcome and drops all but the session's identity.
func (s *session) end(now time.Duration, outcome Outcome) {
	if s.state >= ended {
		return
	}
	if s.state != called {
		s.core.report(Event{Kind: PeerEnded, Peer: s.addr, Outcome: outcome})
	}
	s.emptying = true
	for f := s.out.all.front(); f != nil; f = s.out.all.front() {
		s.fail(now, f, outcome)
	}
	s.peer.suspect = s.peer.suspect || s.state == called
	s.state = ended
	s.dropIncoming()
	s.yieldAddress()
	s.countReceipt(wire.KindDelivered, -s.receipts)
	s.peer.counts.PacketsLost += int64(s.ledger.packetsInFlight)
	s.notices.Restart(0)
	s.out, s.ledger, s.arrivals = outbound{}, ledger{}, arrivals{}
	s.keyed, s.controller = keyed{}, nil
	s.core.unused.pushBack(&s.unusedLink, s)
	s.wake()
}

// close ends the session from our side. The goodbye repeats every unacknowledged notice, since
// there will be no other chance to tell a sender that its frame was delivered.
func (s *session) close(now time.Duration) {
	if !s.live() || s.handshake != nil {
		s.end(now, Outcome{Cause: CauseClosed})
		return
	}
	for i := s.ledger.notices.Head(); i < s.ledger.notices.Tail(); i++ {
		if n := s.ledger.notices.At(i); n.Kind != wire.KindPadding {
			s.notices.Push(*n)
		}
	}
	copies := 1
	if s.busy() || now-s.heardAt < restAfter {
		copies = goodbyeCopies
	}
	for last := false; !last; {
		header := s.header(now)
		packet := header.Append(make([]byte, 0, BasePacketSize-s.tagSize()))
		if s.arrivals.end > 0 {
			packet = s.appendAck(now, packet)
		}
		packet = s.appendNotices(packet)
		if last = s.notices.Len() == 0 && len(packet)+2 <= cap(packet); last {
			packet = wire.AppendBare(packet, wire.KindClose)
		}
		s.sendLoose(now, packet, route{s.addr, s.local}, copies)
	}
	s.end(now, Outcome{Cause: CauseClosed})
}

// onReset ends a session that the peer does not know or will not have. If the peer has merely
// forgotten it, each frame that cannot have been delivered moves to a new session.
func (s *session) onReset(now time.Duration, h *wire.Header) {
	// The reset took some time to come, so the peer's memory reaches back at least this far.
	safeFrom := now - h.Age
	if h.Reason == wire.ReasonPeers {
		safeFrom = Never // a peer with no room cannot remember refusing us, and may take a later packet
	}
	outcome := Outcome{Cause: CauseRefused, Reason: h.Reason, Limit: h.Limit}
	if h.Reason == wire.ReasonUnknownSession {
		outcome = Outcome{Cause: CauseRestarted}
	}
	var moving []*Outgoing
	s.emptying = true
	for f := s.out.all.front(); f != nil; f = s.out.all.front() {
		if f.exposedAt >= safeFrom {
			f.exposedAt = Never
		}
		if outcome.Cause == CauseRefused || f.exposedAt != Never || f.delivered || f.moves == maxMoves || s.state == called {
			s.fail(now, f, outcome)
			continue
		}
		s.detach(f)
		f.moves++
		moving = append(moving, f)
	}
	s.end(now, outcome)
	if s.calledOut && h.Reason == wire.ReasonUnknownSession {
		s.core.Ping(now, s.addr) // so that the new peer can reach us without waiting for the next call
	}
	for _, f := range moving {
		s.core.enqueue(now, s.addr, f)
	}
}

// onBounce takes word that nothing listens at the peer's port. If that was so for the session's
// first packet, no earlier run of the peer has our frames. They are held back until one answers,
// so the session keeps an age of zero and a peer that starts late can take it.
func (s *session) onBounce(h *wire.Header) {
	switch {
	case s.state != calling:
	case s.greeting():
		s.knocking = true
	case h.Number == s.core.config.FirstNumber:
		s.knocking, s.firstDataAt = true, Never
	case s.knocking && s.rtt.Backoffs() > 0:
		for k := s.out.all.first; k != nil && !s.unexposed; k = k.next {
			k.owner.exposedAt = Never // the port stayed closed all through the first flight
		}
		s.unexposed = true
	}
}
