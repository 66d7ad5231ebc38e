package session

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// AppendPackets adds the session's packets to out for one turn, and reports whether it could send more at once.
func (s *Session) AppendPackets(now time.Duration, out *datagram.Buffer) (more bool) {
	s.heldBack = false
	more = s.takeTurn(now, out)
	waits := s.heldBack || s.flow.Waiting() && s.sender.HasData()
	return s.shared.Uplink.EndTurn(now, &s.flow, s.inFlight(now), waits) || more
}

func (s *Session) takeTurn(now time.Duration, out *datagram.Buffer) (more bool) {
	if s.state == Initiating {
		s.sendHello(now, out)
	}
	if !s.state.Validated() || s.Asleep() {
		return false
	}
	if s.sender.TakePing() {
		s.paths.Home().Ping()
	}
	awaitsAck := s.keys.updateIfDue(now, s.paths.Paths())
	for _, p := range s.paths.Paths() {
		if awaitsAck && !p.InFlight() && p.Asks() {
			p.Ping() // a side that sends only Acks gets none unless it asks
		}
		if p.ChallengeDue() && p.Linked() {
			s.sendChallenge(now, p)
		}
	}
	// In a crowd it is the uplink that bounds first flights.
	demand := path.Demand{Urgent: s.sender.TakeUrgent(), Transfer: !s.shared.Uplink.Crowded() && s.sender.Transferring()}
	s.paths.BeginTurn(now, demand, s.sender.Hurried(), s.liveness.busy())
	s.sender.BeginTurn(now, s.shared.Uplink.Ration(now, &s.flow, s.paths.RTT().Smoothed()))
	// Each path is offered a run until none takes any, since what one has sent may have uncovered work for another.
	for again := true; again && !more; {
		again = false
		for p := range s.paths.Offering {
			sent, unfinished := s.sendRun(now, p, out)
			again, more = again || sent > 0 && s.paths.Several(), more || unfinished
		}
	}
	if !more {
		s.endTurn(now)
	}
	return more
}

func (s *Session) endTurn(now time.Duration) {
	waiting := s.sender.EndTurn() && !s.heldBack
	for p := range s.paths.Offering {
		suits := waiting && s.sender.HasData()
		if waiting && !suits {
			s.paths.PassedOver()
		}
		p.EndTurn(now, suits, s.hasControl())
	}
}

// sendRun sends up to a GSO batch on p, and reports whether it could send more at once.
func (s *Session) sendRun(now time.Duration, p *sessionPath, out *datagram.Buffer) (sent int, more bool) {
	for ; sent < datagram.MaxPackets; sent++ {
		buffer := out.Next(s.shared.Path.LargestPacket())
		if buffer == nil {
			break
		}
		if continued := sent > 0 && s.continueFrame(now, p, buffer, out); !continued && !s.sendPacket(now, p, buffer, out) {
			return sent, false
		}
	}
	return sent, true
}

// hasControl reports whether control records wait for the path whose turn it is.
func (s *Session) hasControl() bool {
	return s.control.Due() && s.paths.TakesControl()
}

// sendPacket builds one packet for p in buffer and adds it to out, if anything may be sent.
func (s *Session) sendPacket(now time.Duration, p *sessionPath, buffer []byte, out *datagram.Buffer) bool {
	permit := p.Permit(now)
	withData := permit.Data && s.hasDataFor(now, p)
	unhurried := s.mayAckLazily() && s.sender.Unhurried() && !s.control.Due() && !p.PingDue() &&
		(withData && s.sender.Len() > 0 || permit.Control && s.control.HasUnsent())
	if withData || permit.Owed || !s.mayAckLazily() { // receipts wait no longer than the Ack that was owed with them
		s.control.Hurry()
	}
	withControl := permit.Control && s.hasControl()
	if permit.Size == 0 || !withData && !withControl && !permit.Owed {
		return false
	}
	if withData && !p.Probing() && s.sendProbe(now, p, buffer, out) {
		return true
	}

	header, size := s.appendHeader(p, buffer), s.roomIn(&permit)
	if len(header) >= size {
		p.Limit.Stall()
		return false
	}
	var sent path.Packet[contents]
	packet, closed := header[:len(header):size], false
	packet, sent.AckEliciting = p.AppendRecords(now, s.receiver.Epoch, packet)
	if unheard := s.liveness.unheard(now); unheard > 0 {
		packet = path.IfFits(packet, wire.AppendUnheard(packet, unheard))
	}
	if unhurried && !sent.AckEliciting && len(packet) < cap(packet) {
		packet, sent.Unhurried, sent.AckEliciting = wire.AppendBare(packet, wire.KindUnhurried), true, true
	}
	pathEnd := len(packet)
	if withControl {
		packet, sent.Token.controls = s.control.Append(packet)
	}
	onlyData := !sent.AckEliciting && len(packet) == pathEnd
	if withData {
		packet, sent.Token.fragments, closed = s.sender.Fill(now, packet, len(header))
	}
	if len(packet) == len(header) {
		p.Limit.Stall()
		return false
	}
	sent.AckEliciting = sent.AckEliciting || len(packet) > pathEnd
	if fragments := sent.Token.fragments; fragments.Start != fragments.End {
		sent.Lazy = onlyData && s.mayAckLazily() && s.sender.SentOnce(fragments)
	}
	// A packet that is nearly full is padded, since a run of them needs one size to be a GSO batch.
	if !closed && withData && size-len(packet) < 2*send.MinFragment && s.sender.HasData() {
		packet = wire.AppendPadding(packet, size)
	}
	if !closed && sent.AckEliciting {
		packet = wire.AppendPadding(packet, min(s.paths.PadTo()-s.shared.TagSize, size))
	}
	s.emit(now, p, buffer[:len(packet)], &sent, out)
	return true
}

// continueFrame is the short way of sendPacket for the middle of a large frame, which is nearly all of bulk.
// It follows a packet of the same turn, which has taken the path's own records.
func (s *Session) continueFrame(now time.Duration, p *sessionPath, buffer []byte, out *datagram.Buffer) bool {
	if s.paths.Several() || s.control.HasUnsent() {
		return false
	}
	permit := p.Permit(now)
	if !permit.Data || permit.Owed {
		return false
	}
	size := s.roomIn(&permit)
	f := s.sender.Midway(size)
	if f == nil || !s.uplinkAllows(now) {
		return false
	}
	if !s.sendProbe(now, p, buffer, out) {
		var sent path.Packet[contents]
		packet := s.appendHeader(p, buffer)
		packet, sent.Token.fragments = s.sender.Continue(f, packet[:len(packet):size])
		sent.AckEliciting = true
		s.emit(now, p, buffer[:len(packet)], &sent, out)
	}
	return true
}

// roomIn returns the most that a packet may take before it is sealed.
func (s *Session) roomIn(permit *path.Permit) int {
	if !s.sender.SuitsJumbo() {
		return min(permit.Size, s.shared.Path.MaxPacketSize) - s.shared.TagSize
	}
	return permit.Size - s.shared.TagSize
}

// sendProbe sends the path's probe, if one is due. It carries nothing, so losing it delays nothing.
func (s *Session) sendProbe(now time.Duration, p *sessionPath, buffer []byte, out *datagram.Buffer) bool {
	probe, size := p.ProbeDue(now)
	if probe == path.NoProbe {
		return false
	}
	packet := wire.AppendPadding(wire.AppendBare(s.appendHeader(p, buffer), wire.KindPing), size-s.shared.TagSize)
	out.EndBatch() // the kernel refuses a whole GSO batch if its first packet is too large
	s.emit(now, p, packet, &path.Packet[contents]{AckEliciting: true, Probe: probe}, out)
	if probe == path.ProbeMTU {
		out.MarkProbe()
	}
	out.EndBatch()
	return true
}

// appendHeader starts the next packet of p.
func (s *Session) appendHeader(p *sessionPath, packet []byte) []byte {
	var h wire.Header // of TypeData
	h.Destination, h.Number, h.Phase, h.Path, h.Rank = s.remoteID, uint32(p.NextNumber()), s.keys.Phase(), p.ID, p.Rank
	return h.Append(packet)
}

func (s *Session) emit(now time.Duration, p *sessionPath, packet []byte, sent *path.Packet[contents], out *datagram.Buffer) {
	packet = s.keys.seal(packet, p, s.shared.SealLater)
	sent.Size = len(packet)
	alone := p.Probing() || !p.MayBatch(now) // a probe must arrive even where batches do not
	ecn := p.OnSent(now, sent)
	if sent.AckEliciting {
		s.paths.OnSent(sent.Size)
		s.liveness.onAsked(now)
	}
	if alone {
		out.EndBatch()
	}
	if out.Add(packet, p.Remote(), p.Local(), ecn) && sent.AckEliciting {
		p.OnJoined()
	}
	if alone {
		out.EndBatch()
	}
}

// sendChallenge sends the challenge that is due on p to the address that it tests.
func (s *Session) sendChallenge(now time.Duration, p *sessionPath) {
	c := p.TakeChallenge(now)
	const roomy = 64 // for a header, the record and a tag
	packet := wire.AppendToken(s.appendHeader(p, make([]byte, 0, roomy)), wire.KindChallenge, c.Data)
	if both := wire.AppendToken(packet, wire.KindResponse, c.Response); c.Response != 0 && len(both)+s.shared.TagSize <= c.MaxSize {
		packet = both
	}
	if len(packet)+s.shared.TagSize <= c.MaxSize && !s.shared.Outbox.full() {
		s.sendUnpaced(now, p, packet, c.To, 1)
	}
}

// sendUnpaced queues copies of a packet of p's that is not ack-eliciting, and may go by any route.
func (s *Session) sendUnpaced(now time.Duration, p *sessionPath, packet []byte, to path.Route, copies int) {
	packet = s.keys.seal(packet, p, nil)
	for range p.OnSentUnpaced(now, len(packet), copies) {
		s.shared.Outbox.add(packet, to)
	}
}
