package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/wire"
)

// sendPacket builds one packet in buffer and adds it to out, if anything may be sent.
func (s *session) sendPacket(now time.Duration, buffer []byte, out *datagram.Buffer) bool {
	probing := s.probes > 0
	// A peer may be there, and yet have no room for what the probes carry. So in time one goes empty.
	bareProbe := s.probes == probesPerTimeout && s.rtt.Backoffs() > 2
	withData := (probing || s.mayPace(now)) && !bareProbe && s.nextFrame() != nil
	withNotices := s.notices.Len() > 0 && (probing || s.pacer.Credit() > -noticeDebt)
	if s.gagged() || !withData && !withNotices && !s.pingDue && now < s.arrivals.ackDeadline() {
		return false
	}
	size := s.mtu.size
	switch {
	case s.state == called:
		size = min(size, s.allowance)
	case probing: // in case the path has stopped carrying large packets
		size = BasePacketSize
	case withData && s.state == established && s.sendMTUProbe(now, buffer, out):
		return true
	}

	header, from := s.header(now), s.ledger.mark()
	size -= s.tagSize()
	packet := header.Append(buffer[:0:size])
	s.overhead = len(packet)
	if s.arrivals.owed > 0 {
		packet = s.appendAck(now, packet)
	}
	bare := len(packet)
	if s.pingDue {
		packet = wire.AppendBare(packet, wire.KindPing)
	}
	if m := &s.migration; m.answerDue {
		packet, m.answerDue = wire.AppendToken(packet, wire.KindResponse, m.answer), false
	}
	if withNotices {
		packet = s.appendNotices(packet)
	}
	open := true
	if withData {
		packet, open = s.appendPieces(now, packet)
	}
	if len(packet) == s.overhead {
		s.allowance = 0 // only so small an allowance can keep everything out
		return false
	}
	wantsAnswer := len(packet) > bare
	// Padding buys the peer an allowance, or gives a run of packets the one size that GSO needs.
	if open && (s.state == calling && !s.peer.suspect && (probing || header.Number == s.core.config.FirstNumber) ||
		withData && size-len(packet) < 2*leastCut && s.nextFrame() != nil) {
		packet = wire.AppendPadding(packet, size)
	}
	s.probes = max(s.probes-1, 0)
	s.pingDue = s.probes > 0
	s.emit(now, buffer[:len(packet)], from, wantsAnswer, false, out)
	return true
}

// sendMTUProbe tries a larger size, once there is enough to send for size to matter.
// The probe carries nothing, so losing it delays nothing.
func (s *session) sendMTUProbe(now time.Duration, buffer []byte, out *datagram.Buffer) bool {
	size := s.mtu.probeSize(now)
	if size == 0 || s.ledger.total < 4*BasePacketSize {
		return false
	}
	header := s.header(now)
	packet := wire.AppendPadding(wire.AppendBare(header.Append(buffer), wire.KindPing), size-s.tagSize())
	s.mtu.probing = true
	out.Seal() // the kernel refuses a whole batch if its first packet is too large
	s.emit(now, packet, s.ledger.mark(), true, true, out)
	out.Seal()
	return true
}

func (s *session) header(now time.Duration) wire.Header {
	h := wire.Header{Type: wire.TypeData, Destination: s.remoteID, Source: s.localID, Number: uint32(s.ledger.nextNumber())}
	switch {
	case s.keys != nil:
		h.Type, h.Phase = wire.TypeSealed, s.keys.Phase()
	case s.state == calling:
		h.Type, h.Age = wire.TypeOpen, max(now-s.firstDataAt, 0)
	case s.state == called:
		h.Type = wire.TypeAccept
	}
	return h
}

func (s *session) appendAck(now time.Duration, packet []byte) []byte {
	const fixedSize, spanSize = 40, 20 // at the worst
	limit := min((cap(packet)-len(packet)-fixedSize-wiresize.MaxNotice)/spanSize, wire.MaxSpans)
	ack := s.arrivals.ack(now, s.core.spans[:0], max(limit, 1))
	s.core.spans = ack.Spans
	return ack.Append(packet)
}

func (s *session) appendNotices(packet []byte) []byte {
	for s.notices.Len() > 0 && cap(packet)-len(packet) >= wiresize.MaxNotice {
		n := s.notices.Pop()
		s.ledger.notices.Push(n)
		packet = n.Append(packet)
	}
	return packet
}

func (s *session) emit(now time.Duration, packet []byte, from mark, wantsAnswer, mtuProbe bool, out *datagram.Buffer) {
	if c := s.core; c.sealLater && s.keys != nil {
		var job seal.Job
		packet, job = s.keys.SealLater(packet, wire.DataHeaderSize, s.ledger.nextNumber())
		c.sealing = append(c.sealing, job)
	} else {
		packet = s.seal(packet)
	}
	s.ledger.record(now, from, len(packet), wantsAnswer, mtuProbe)
	// Acknowledgements cannot wait, and must not run up a debt that would keep notices out for good.
	if wantsAnswer || s.pacer.Credit() > -noticeDebt/2 {
		s.pacer.Spend(len(packet))
	}
	if s.state == called {
		s.allowance -= len(packet)
	}
	s.peer.counts.PacketsOut++
	s.peer.counts.BytesOut += int64(len(packet))
	if wantsAnswer {
		s.peer.counts.PacketsTracked++
	}
	out.Add(packet, s.addr, s.local)
}
