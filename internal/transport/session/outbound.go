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
	switch {
	case s.state == Ended:
		return false
	case s.Greeting():
		s.sendHello(now)
		return false
	}
	awaitsAck := s.keys.updateIfDue(now, &s.path)
	if awaitsAck && s.state.Validated() && !s.path.InFlight() {
		s.path.Ping() // a side that sends only Acks gets none unless it asks
	}
	if s.path.ChallengeDue() {
		s.sendChallenge(now)
	}
	s.path.BeginTurn(now, s.sender.TakeUrgent())
	for range datagram.MaxPackets {
		buffer := out.Next(s.shared.Path.MaxPacketSize)
		if buffer == nil {
			return true
		}
		if !s.sendPacket(now, buffer, out) {
			s.path.EndTurn(now, s.sender.HasData(), s.control.HasUnsent())
			return false
		}
	}
	return true
}

// sendPacket builds one packet in buffer and adds it to out, if anything may be sent.
func (s *Session) sendPacket(now time.Duration, buffer []byte, out *datagram.Buffer) bool {
	permit := s.path.Permit(now)
	withData, withControl := permit.Data && s.sender.HasData(), permit.Control && s.control.HasUnsent()
	if permit.Size == 0 || !withData && !withControl && !permit.Owed {
		return false
	}
	if withData && !s.path.Probing() && s.state.Validated() && s.sendProbe(now, buffer, out) {
		return true
	}

	header, size := s.appendHeader(now, buffer), permit.Size-s.keys.tagSize()
	if len(header) >= size {
		s.path.Limit.Stall()
		return false
	}
	var sent path.Packet[contents]
	packet, closed := header[:len(header):size], false
	packet, sent.AckEliciting = s.path.AppendRecords(now, packet)
	pathEnd := len(packet)
	if withControl {
		packet, sent.Token.controls = s.control.Append(packet)
	}
	onlyData := !sent.AckEliciting && len(packet) == pathEnd
	if withData {
		packet, sent.Token.fragments, closed = s.sender.Fill(now, packet, len(header))
	}
	if len(packet) == len(header) {
		s.path.Limit.Stall()
		return false
	}
	sent.AckEliciting = sent.AckEliciting || len(packet) > pathEnd
	if fragments := sent.Token.fragments; fragments.Start != fragments.End {
		s.firstFragmentAt = min(s.firstFragmentAt, now)
		sent.Lazy = onlyData && s.state.Validated() && s.sender.SentOnce(fragments)
	}
	// A packet that is nearly full is padded, since a run of them needs one size to be a GSO batch.
	if !closed && (s.padsOpen() || withData && size-len(packet) < 2*send.MinFragment && s.sender.HasData()) {
		packet = wire.AppendPadding(packet, size)
	}
	s.emit(now, buffer[:len(packet)], &sent, out)
	return true
}

// padsOpen reports whether the next packet is an Open that should raise the responder's amplification limit.
func (s *Session) padsOpen() bool {
	first := s.path.NextNumber() == uint64(s.shared.Path.FirstNumber)
	return (s.state == Initiating || s.state == Bounced) && (first || s.path.Probing())
}

// sendProbe sends the path's probe, if one is due. It carries nothing, so losing it delays nothing.
func (s *Session) sendProbe(now time.Duration, buffer []byte, out *datagram.Buffer) bool {
	probe, size := s.path.ProbeDue(now)
	if probe == path.NoProbe {
		return false
	}
	packet := wire.AppendPadding(wire.AppendBare(s.appendHeader(now, buffer), wire.KindPing), size-s.keys.tagSize())
	out.EndBatch() // the kernel refuses a whole GSO batch if its first packet is too large
	s.emit(now, packet, &path.Packet[contents]{AckEliciting: true, Probe: probe}, out)
	out.EndBatch()
	return true
}

// appendHeader starts the next packet. Every Open and Accept goes on with its list of extensions, so
// that whichever arrives first settles them.
func (s *Session) appendHeader(now time.Duration, packet []byte) []byte {
	h := wire.Header{Type: wire.TypeData, Destination: s.remoteID, Source: s.localID, Number: uint32(s.path.NextNumber())}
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

func (s *Session) emit(now time.Duration, packet []byte, sent *path.Packet[contents], out *datagram.Buffer) {
	packet = s.keys.protect(packet, s.path.NextNumber(), s.shared.SealLater)
	sent.Size = len(packet)
	ecn := s.path.OnSent(now, sent)
	out.Add(packet, s.path.Remote(), s.path.Local(), ecn)
}

// sendChallenge sends the challenge that is due to the address that it tests.
func (s *Session) sendChallenge(now time.Duration) {
	c := s.path.TakeChallenge(now)
	const roomy = 64 // for a header, the record and a tag
	packet := wire.AppendToken(s.appendHeader(now, make([]byte, 0, roomy)), wire.KindChallenge, c.Data)
	if len(packet)+s.keys.tagSize() <= c.MaxSize && !s.shared.Outbox.full() {
		s.sendUnpaced(now, packet, c.To, 1)
	}
}

// sendUnpaced queues copies of a packet that is not ack-eliciting, and may go by any route.
func (s *Session) sendUnpaced(now time.Duration, packet []byte, to path.Route, copies int) {
	packet = s.keys.protect(packet, s.path.NextNumber(), nil)
	for range s.path.OnSentUnpaced(now, len(packet), copies) {
		s.shared.Outbox.add(packet, to)
	}
}
