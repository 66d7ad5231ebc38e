package core

import (
	"time"

	"github.com/vrp/vrp/wire"
)

// onPacket takes a packet that names the session. Nothing changes unless it is new and authentic.
func (s *session) onPacket(now time.Duration, from route, h *wire.Header, packet, records []byte) {
	number, size := wire.ExpandNumber(h.Number, s.arrivals.end), len(packet)
	if !s.arrivals.isNew(number) {
		s.peer.counts.PacketsDuplicate++
		return
	}
	authentic := !s.core.isKeyed() && h.Type != wire.TypeSealed
	if job := s.core.job; job != nil {
		records, authentic = job.Opened(number)
	} else if s.keys != nil && h.Type == wire.TypeSealed {
		records, authentic = s.keys.Open(packet, wire.DataHeaderSize, number, h.Phase)
	}
	if !authentic || !s.identify(now, from, h) {
		s.core.totals.PacketsRejected++
		return
	}
	if s.heardAt = now; s.ledger.inFlight == 0 && s.out.frames == 0 && !s.unconfirmed && !s.doubted {
		s.answeredAt = now // we have asked nothing, so any packet will do as a sign of life
	}
	if from.peer == s.addr {
		s.local = from.local
	} else if number >= s.arrivals.end {
		s.challenge(now, from, size)
	}
	if s.state == called {
		s.allowance = min(s.allowance+amplification*size, wire.MaxFrameSize)
	}
	s.peer.counts.BytesIn += int64(size)
	s.peer.counts.PacketsIn++
	s.wake()

	// A packet is acknowledged only if all of it was taken, so that the rest is sent again.
	taken, wantsAnswer, urgent := true, false, false
	for record := &s.core.record; len(records) > 0 && s.live(); {
		var err error
		if records, err = record.Parse(records); err != nil {
			s.core.totals.PacketsRejected++
			return
		}
		wantsAnswer, urgent = wantsAnswer || callsForAck(record.Kind), urgent || record.Kind == wire.KindPing
		taken = s.onRecord(now, record) && taken
	}
	// A caller that found no room must still hear from us, or it could never prove its address.
	s.pingDue = s.pingDue || !taken && s.state == called
	if taken && s.live() {
		s.arrivals.record(now, number)
		if wantsAnswer {
			s.arrivals.owe(now, size, urgent || s.arrivals.ackedAt == 0)
		}
	}
}

// identify moves the session on by what a header proves, and reports whether the packet is its own.
func (s *session) identify(now time.Duration, from route, h *wire.Header) bool {
	switch {
	case s.state == calling:
		if h.Type != wire.TypeAccept || s.core.byRemote[h.Source] != nil {
			return false
		}
		s.onAnswer(now, h.Source)
	case h.Type == wire.TypeAccept && h.Source != s.remoteID:
		return false
	case h.Type == wire.TypeOpen && from.peer != s.addr:
		if s.state == called && now-s.heardAt >= refusalGrace { // it moved before hearing from us; to follow would prove nothing
			s.end(now, Outcome{Cause: CauseRestarted})
		}
		return false
	case h.Type == wire.TypeOpen || h.Type == wire.TypeAccept:
	case s.state == called:
		// Our identity went to this address alone, so whoever uses it can receive there.
		s.establish(now)
		s.admitUnproven(now)
	default:
		s.unconfirmed = false
	}
	return true
}

// onAnswer takes the first word from a peer that we called.
func (s *session) onAnswer(now time.Duration, identity uint64) {
	s.remoteID, s.core.byRemote[identity] = identity, s
	s.knocking, s.unconfirmed = false, true
	s.establish(now)
	s.ping()
}

func (s *session) establish(now time.Duration) {
	s.state, s.proved, s.peer.suspect = established, true, false
	s.core.byRemote[s.remoteID] = s
	s.leaveStrangers()
	s.finishHandshake(now)
	s.core.report(Event{Kind: PeerProved, Peer: s.addr})
	s.claimAddress(now)
}

func (s *session) onRecord(now time.Duration, record *wire.Record) (taken bool) {
	switch kind := record.Kind; {
	case kind == wire.KindPiece:
		return s.onPiece(now, &record.Piece)
	case kind == wire.KindParity:
		return s.onParity(now, &record.Parity)
	case kind == wire.KindFloor:
		s.onFloor(&record.Notice)
	case kind == wire.KindAck:
		s.onAck(now, &record.Ack)
	case kind == wire.KindCancel:
		return s.onCancel(record.Notice.Frame)
	case kind == wire.KindChallenge:
		s.migration.answer, s.migration.answerDue, s.pingDue = record.Token, true, true
	case kind == wire.KindResponse:
		s.onResponse(record.Token)
	case kind == wire.KindClose:
		s.end(now, Outcome{Cause: CausePeerLeft})
	case kind >= wire.KindRequest && kind < wire.KindCancel:
		s.onNotice(now, &record.Notice)
	}
	return true
}
