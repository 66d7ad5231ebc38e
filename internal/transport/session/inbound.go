package session

import (
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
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

// OnPacket takes a Data packet that names this live session, and may overwrite
// it. Nothing changes unless it is new and authentic.
func (s *Session) OnPacket(now time.Duration, p *Packet) {
	on, number, records := s.admit(now, p)
	if on == nil {
		return
	}
	on.OnHeard(now, number, bond.Rank(p.Header.Rank))
	challengeDue := on.OnPacket(now, &p.From, number, len(p.Bytes))
	if challengeDue && on.Linked() {
		s.sendChallenge(now, on)
	}
	s.liveness.heardAt = now
	s.receiver.Resume()
	s.control.Wake()

	// A packet is acknowledged only if all of it was taken, so that the rest is sent again.
	taken, urgency, unheard := true, path.AckNever, time.Duration(0)
	defer func() {
		s.control.Unhurried = false
		if s.state.Live() {
			s.liveness.onPacket(now, unheard)
		}
	}()
	for record := &s.shared.record; len(records) > 0; {
		var err error
		records, err = record.Parse(records)
		if err != nil {
			s.shared.Rejected++
			return
		}
		if record.Kind == wire.KindClose {
			s.End(send.Failure{Cause: send.CausePeerLeft})
			return
		}
		if record.Kind == wire.KindUnheard {
			unheard = record.Unheard
		}
		taken = s.onRecord(now, on, &p.From, record) && taken
		urgency = max(urgency, s.urgencyOf(record.Kind))
	}
	if urgency != path.AckNever {
		on.OnAsked()
	}
	if !taken {
		s.control.Hurry() // no Ack is owed for its receipts to go with
		return
	}
	on.Received.Add(now, number, p.ECN)
	if urgency != path.AckNever {
		on.Received.OweAck(now, len(p.Bytes), urgency)
	}
}

// admit returns the path of a packet that is new and authentic, or nil. It makes one that the peer is opening.
func (s *Session) admit(now time.Duration, p *Packet) (on *sessionPath, number uint64, records []byte) {
	h := &p.Header
	on, number = s.paths.Find(h.Path), uint64(h.Number)
	if on != nil {
		number = on.Received.Expand(h.Number)
		if !on.Received.IsNew(number) {
			s.counts.PacketsDuplicate++
			return nil, 0, nil
		}
	}
	records, authentic := s.keys.open(p, number)
	if authentic && s.state != Established {
		s.establish(now, h.Path)
	}
	if authentic && on == nil {
		on = s.paths.Accept(now, h.Path, p.From)
	}
	if !authentic || on == nil {
		s.shared.Rejected++
		return nil, 0, nil
	}
	return on, number, records
}

// urgencyOf judges the record that has just been handed on.
func (s *Session) urgencyOf(kind wire.Kind) path.Urgency {
	switch {
	case kind == wire.KindFragment && s.receiver.CompletedOnce() && s.mayAckLazily():
		return path.AckLazily
	case kind == wire.KindPing:
		return path.AckAtOnce
	case s.control.Unhurried && (kind == wire.KindUnhurried || kind == wire.KindFragment || kind == wire.KindDelivered):
		return path.AckUnhurried
	case kind.AckEliciting():
		return path.AckSoon
	}
	return path.AckNever
}

// mayAckLazily is false with several paths, where a late Ack would pass for a stall.
func (s *Session) mayAckLazily() bool { return !s.paths.Several() }

// onRecord hands a record to the part that it is for.
func (s *Session) onRecord(now time.Duration, on *sessionPath, from *path.Route, record *wire.Record) (taken bool) {
	switch record.Kind {
	case wire.KindFragment:
		return s.receiver.OnFragment(now, &record.Fragment)
	case wire.KindParity:
		return s.receiver.OnParity(now, &record.Parity)
	case wire.KindShed:
		s.receiver.OnShed(record.Shed)
	case wire.KindCancel:
		return s.receiver.OnCancel(record.Control.Frame)
	case wire.KindFloor:
		s.receiver.OnFloor(record.Control.Channel, record.Control.Floor)
	case wire.KindRequest, wire.KindHole, wire.KindDelivered, wire.KindWait, wire.KindGo, wire.KindRefuse:
		s.sender.OnControl(now, &record.Control)
	case wire.KindAck:
		s.onAck(now, on, from, &record.Ack)
	case wire.KindUnhurried:
		s.control.Unhurried = s.mayAckLazily()
	case wire.KindChallenge:
		on.OnChallenge(record.Token)
	case wire.KindResponse:
		moved := on.OnResponse(record.Token)
		if moved && on == s.paths.Home() {
			s.changes |= ChangeMoved
		}
	}
	return true
}

func (s *Session) onAck(now time.Duration, on *sessionPath, from *path.Route, ack *wire.Ack) {
	size, batched := on.PacketSize(), on.MayBatch(now)
	news, progress := on.OnAck(now, ack, (*retransmitter)(s))
	if progress {
		s.liveness.onAcked(now)
	}
	if sample := &news.Newest; sample.RTT > 0 {
		s.sender.PeerClock.Observe(sample.SentAt, now-sample.SentAt-ack.Delay, ack.ArrivedAt)
	}
	s.shared.Uplink.Observe(now, &s.flow, &news, on.RTT().Min(), s.inFlight(now))
	s.notePacketSize(on, size)
	if batched && !on.MayBatch(now) {
		s.changes |= ChangeBatchesLost
	}
	if s.doubt.why != NoDoubt {
		s.checkAnswer(on, from.Remote)
	}
}

func (s *Session) notePacketSize(p *sessionPath, before int) {
	if p.PacketSize() != before && p == s.paths.Home() {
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

// An evacuator is a retransmitter for packets that are overdue on one path of several, and may yet arrive.
type evacuator struct{ *retransmitter }

func (e evacuator) OnLost(now time.Duration, c contents) (resent bool) {
	resent = e.sender.OnStuck(now, c.fragments)
	return e.control.OnLost(c.controls) || resent
}
