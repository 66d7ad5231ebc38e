package session

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// A Packet is one that has arrived, with its header parsed.
type Packet struct {
	From   path.Route
	ECN    datagram.ECN
	Header wire.Header
	// Bytes is all of it, and Body what follows the header.
	Bytes, Body []byte
	// Unsealed is the job from PlanUnsealing, if one has been run for it.
	Unsealed *seal.Job
}

// OnPacket takes an Open, Accept, Data or Sealed packet that names this live session, and may overwrite
// it. Nothing changes unless it is new and authentic.
func (s *Session) OnPacket(now time.Duration, p *Packet) {
	acks := &s.path.Received
	number := acks.Expand(p.Header.Number)
	if !acks.IsNew(number) {
		s.counts.PacketsDuplicate++
		return
	}
	records, authentic := s.unprotect(p, number)
	if !authentic || !s.onHeader(now, &p.From, &p.Header, records) {
		s.shared.Rejected++
		return
	}
	asking := s.path.InFlight() || s.sender.Len() > 0 || s.state == Confirming
	s.liveness.onPacket(now, asking)
	challengeDue := s.path.OnPacket(now, &p.From, number, len(p.Bytes))
	if challengeDue {
		s.sendChallenge(now)
	}
	s.control.Wake()

	// A packet is acknowledged only if all of it was taken, so that the rest is sent again.
	taken, urgency := true, path.AckNever
	for record := &s.shared.record; len(records) > 0; {
		var err error
		records, err = record.Parse(records)
		if err != nil {
			s.shared.Rejected++
			return
		}
		if record.Kind == wire.KindClose {
			s.End(now, send.Failure{Cause: send.CausePeerLeft})
			return
		}
		taken = s.onRecord(now, &p.From, record) && taken
		urgency = max(urgency, s.urgencyOf(record.Kind))
	}
	switch {
	case taken:
		acks.Add(now, number, p.ECN)
		if urgency != path.AckNever {
			acks.OweAck(now, len(p.Bytes), urgency)
		}
	case s.state == Responding:
		s.path.Ping() // an initiator that found no room must still hear from us, or it could never be validated
	}
}

// urgencyOf judges the record that has just been handed on.
func (s *Session) urgencyOf(kind wire.Kind) path.Urgency {
	switch {
	case kind == wire.KindPiece && s.receiver.CompletedOnce() && s.state.Validated():
		return path.AckLazily
	case kind == wire.KindPing:
		return path.AckAtOnce
	case ackEliciting(kind):
		return path.AckSoon
	}
	return path.AckNever
}

func ackEliciting(kind wire.Kind) bool {
	return kind != wire.KindPadding && kind != wire.KindAck && kind != wire.KindClose && kind != wire.KindChallenge
}

// AckEliciting reports whether records are well formed, and call for an Ack.
func (s *Shared) AckEliciting(records []byte) (eliciting bool) {
	for len(records) > 0 {
		var err error
		records, err = s.record.Parse(records)
		if err != nil {
			return false
		}
		eliciting = eliciting || ackEliciting(s.record.Kind)
	}
	return eliciting
}

// onRecord hands a record to the part that it is for.
func (s *Session) onRecord(now time.Duration, from *path.Route, record *wire.Record) (taken bool) {
	switch record.Kind {
	case wire.KindPiece:
		return s.receiver.OnFragment(now, &record.Piece)
	case wire.KindParity:
		return s.receiver.OnParity(now, &record.Parity)
	case wire.KindCancel:
		return s.receiver.OnCancel(record.Notice.Frame)
	case wire.KindFloor:
		s.receiver.OnFloor(record.Notice.Channel, record.Notice.Frame)
	case wire.KindRequest, wire.KindHole, wire.KindDelivered, wire.KindWait, wire.KindGo, wire.KindRefuse:
		s.sender.OnControl(now, &record.Notice)
	case wire.KindAck:
		s.onAck(now, from, &record.Ack)
	case wire.KindChallenge:
		s.path.OnChallenge(record.Token)
	case wire.KindResponse:
		moved := s.path.OnResponse(record.Token)
		if moved {
			s.onVerified(ChangeMoved)
		}
	}
	return true
}

func (s *Session) onAck(now time.Duration, from *path.Route, ack *wire.Ack) {
	size := s.path.PacketSize()
	progress := s.path.OnAck(now, ack, (*retransmitter)(s))
	if progress {
		s.liveness.answeredAt = now
	}
	s.notePacketSize(size)
	if !s.liveness.verifying || !s.path.AckedElicitingSince(s.liveness.verifyFrom) {
		return
	}
	// A peer that answers from where we seek it has moved, though its old address still leads to it.
	if candidate, sought := s.path.Candidate(); !sought || candidate != from.Remote {
		s.path.StopSeeking()
		s.onVerified(ChangeConfirmed)
	}
}

func (s *Session) notePacketSize(before int) {
	if s.path.PacketSize() != before {
		s.changes |= ChangePacketSize
	}
}

// A retransmitter is a session as path.Handler sees it. It tells each part the fate of what it sent.
type retransmitter Session

func (r *retransmitter) OnAcked(c contents) {
	r.sender.OnAcked(c.fragments)
	r.control.OnAcked(c.controls)
}

func (r *retransmitter) OnLost(now time.Duration, c contents) (resent bool) {
	resent = r.sender.OnLost(now, c.fragments)
	return r.control.OnLost(c.controls) || resent
}
