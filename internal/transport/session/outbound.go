package session

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// kindUnhurried is the optional record by which a packet lets its Ack and its receipts wait for data to ride with.
const kindUnhurried = wire.KindOptional + 1

var unhurriedRecord = [...]byte{byte(kindUnhurried), 0}

// AppendPackets adds the session's packets to out for one turn, and reports whether it could send more at once.
func (s *Session) AppendPackets(now time.Duration, out *datagram.Buffer) (more bool) {
	switch {
	case s.state == Ended:
		return false
	case s.Greeting():
		s.sendHello(now)
		return false
	}
	if s.sender.TakePing() {
		s.path.Ping()
	}
	awaitsAck := s.keys.Keys != nil && s.keys.updateIfDue(now, s.paths())
	for _, p := range s.paths() {
		if awaitsAck && s.state.Validated() && !p.InFlight() && s.asks(p) {
			p.Ping() // a side that sends only Acks gets none unless it asks
		}
		if p.ChallengeDue() && s.linked(p) {
			s.sendChallenge(now, p)
		}
	}
	switch {
	case s.bond != nil:
		return s.sendBonded(now, out)
	case s.tie == linkGone:
		return false
	case s.tie == onLink:
		s.scout(now)
	}
	s.path.BeginTurn(now, s.sender.TakeUrgent())
	_, more = s.sendRun(now, &s.path, out)
	if !more {
		s.path.EndTurn(now, s.sender.HasData(), s.control.Due())
	}
	return more
}

// sendBonded offers each path a run of packets, until none takes any: what one has sent may have uncovered work for another.
func (s *Session) sendBonded(now time.Duration, out *datagram.Buffer) (more bool) {
	s.bond.BeginTurn(now, s.sender.TakeUrgent(), s.sender.Hurried(), s.liveness.busy())
	for again := true; again && !more; {
		again = false
		for p := range s.bond.Offering {
			sent, unfinished := s.sendRun(now, p, out)
			again, more = again || sent > 0, more || unfinished
		}
	}
	if more {
		return true
	}
	waiting := s.sender.HasData()
	for p := range s.bond.Offering {
		suits := s.sender.HasData()
		if waiting && !suits {
			s.bond.PassedOver()
		}
		p.EndTurn(now, suits, s.hasControl())
	}
	return false
}

// sendRun sends up to a GSO batch on p, and reports whether it could send more at once.
func (s *Session) sendRun(now time.Duration, p *sessionPath, out *datagram.Buffer) (sent int, more bool) {
	for ; sent < datagram.MaxPackets; sent++ {
		buffer := out.Next(s.shared.Path.MaxPacketSize)
		if buffer == nil {
			break
		}
		if !s.sendPacket(now, p, buffer, out) {
			return sent, false
		}
	}
	return sent, true
}

// hasControl reports whether control records wait for the path whose turn it is.
func (s *Session) hasControl() bool {
	return s.control.Due() && (s.bond == nil || s.bond.TakesControl())
}

// sendPacket builds one packet for p in buffer and adds it to out, if anything may be sent.
func (s *Session) sendPacket(now time.Duration, p *sessionPath, buffer []byte, out *datagram.Buffer) bool {
	permit := p.Permit(now)
	withData := permit.Data && s.sender.HasData()
	unhurried := s.mayAckLazily() && s.sender.Unhurried() && !s.control.Due() && !p.PingDue() &&
		(withData && s.sender.Len() > 0 || permit.Control && s.control.HasUnsent())
	if withData || permit.Owed || s.bond != nil { // receipts wait no longer than the Ack that was owed with them
		s.control.Hurry()
	}
	withControl := permit.Control && s.hasControl()
	if permit.Size == 0 || !withData && !withControl && !permit.Owed {
		return false
	}
	if withData && !p.Probing() && s.state.Validated() && s.sendProbe(now, p, buffer, out) {
		return true
	}

	header, size := s.appendHeader(now, p, buffer), permit.Size-s.keys.tagSize()
	if len(header) >= size {
		p.Limit.Stall()
		return false
	}
	var sent path.Packet[contents]
	packet, closed := header[:len(header):size], false
	packet, sent.AckEliciting = p.AppendRecords(now, packet)
	if unhurried && !sent.AckEliciting && cap(packet)-len(packet) >= len(unhurriedRecord) {
		packet, sent.Unhurried, sent.AckEliciting = append(packet, unhurriedRecord[:]...), true, true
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
		s.firstFragmentAt = min(s.firstFragmentAt, now)
		sent.Lazy = onlyData && s.mayAckLazily() && s.sender.SentOnce(fragments)
	}
	// A packet that is nearly full is padded, since a run of them needs one size to be a GSO batch.
	if !closed && (s.padsOpen() || withData && size-len(packet) < 2*send.MinFragment && s.sender.HasData()) {
		packet = wire.AppendPadding(packet, size)
	}
	if !closed && s.bond != nil && sent.AckEliciting {
		packet = wire.AppendPadding(packet, min(s.bond.PadTo()-s.keys.tagSize(), size))
	}
	s.emit(now, p, buffer[:len(packet)], &sent, out)
	return true
}

// padsOpen reports whether the next packet is an Open that should raise the responder's amplification limit.
func (s *Session) padsOpen() bool {
	first := s.path.NextNumber() == uint64(s.shared.Path.FirstNumber)
	return (s.state == Initiating || s.state == Bounced) && (first || s.path.Probing())
}

// sendProbe sends the path's probe, if one is due. It carries nothing, so losing it delays nothing.
func (s *Session) sendProbe(now time.Duration, p *sessionPath, buffer []byte, out *datagram.Buffer) bool {
	probe, size := p.ProbeDue(now)
	if probe == path.NoProbe {
		return false
	}
	packet := wire.AppendPadding(wire.AppendBare(s.appendHeader(now, p, buffer), wire.KindPing), size-s.keys.tagSize())
	out.EndBatch() // the kernel refuses a whole GSO batch if its first packet is too large
	s.emit(now, p, packet, &path.Packet[contents]{AckEliciting: true, Probe: probe}, out)
	if probe == path.ProbeMTU {
		out.MarkProbe()
	}
	out.EndBatch()
	return true
}

// appendHeader starts the next packet. Every Open and Accept goes on with its list of extensions, so
// that whichever arrives first settles them.
func (s *Session) appendHeader(now time.Duration, p *sessionPath, packet []byte) []byte {
	h := wire.Header{Type: wire.TypeData, Destination: s.remoteID, Source: s.localID, Number: uint32(p.NextNumber())}
	if b := p.Bonded; b != nil {
		h.Path, h.Rank = b.ID, b.Rank
	}
	switch {
	case s.keys.Keys != nil:
		h.Type, h.Phase = wire.TypeSealed, s.keys.Phase()
	case s.state.Unanswered():
		h.Type, h.Age = wire.TypeOpen, max(now-s.firstFragmentAt, 0)
		return s.shared.Extensions.AppendRecord(h.Append(packet))
	case s.state == Responding:
		h.Type = wire.TypeAccept
		return s.extensions.AppendRecord(h.Append(packet))
	}
	return h.Append(packet)
}

func (s *Session) emit(now time.Duration, p *sessionPath, packet []byte, sent *path.Packet[contents], out *datagram.Buffer) {
	packet = s.keys.protect(packet, p, s.shared.SealLater)
	sent.Size = len(packet)
	alone := p.Probing() || !p.MayBatch(now) // a probe must arrive even where batches do not
	ecn := p.OnSent(now, sent)
	if s.bond != nil && sent.AckEliciting {
		s.bond.OnSent(sent.Size)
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
	packet := wire.AppendToken(s.appendHeader(now, p, make([]byte, 0, roomy)), wire.KindChallenge, c.Data)
	if len(packet)+s.keys.tagSize() <= c.MaxSize && !s.shared.Outbox.full() {
		s.sendUnpaced(now, p, packet, c.To, 1)
	}
}

// sendUnpaced queues copies of a packet of p's that is not ack-eliciting, and may go by any route.
func (s *Session) sendUnpaced(now time.Duration, p *sessionPath, packet []byte, to path.Route, copies int) {
	packet = s.keys.protect(packet, p, nil)
	for range p.OnSentUnpaced(now, len(packet), copies) {
		s.shared.Outbox.add(packet, to)
	}
}
