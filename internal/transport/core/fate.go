package core

import (
	"time"

	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// probesPerTimeout is two, so that one more loss does not cost another timeout.
const probesPerTimeout = 2

// onAck settles the packets that arrived, and those that they show to be lost.
func (s *session) onAck(now time.Duration, ack *wire.Ack) {
	l := &s.ledger
	newestEnd := ack.Spans[0].End
	if newestEnd > l.nextNumber() || newestEnd <= l.packets.Head() {
		return
	}
	news := sabulcore.Feedback{PairGap: ack.PairGap}
	l.reordering = min(ack.Reordering, maxReorderWait)
	if newestEnd > l.ackedEnd {
		news.Newest = l.sample(now, l.packets.At(newestEnd-1), ack)
		// Numbers are never reused, so no answer is ambiguous in Karn's sense.
		s.rtt.Observe(news.Newest.RTT, false)
	}
	for _, span := range ack.Spans {
		// Behind an old loss lie packets that each acknowledgement lists again. They are skipped,
		// or the work would grow with the rate.
		for n := span.End; n > max(span.Start, l.packets.Head()); n-- {
			p := l.packets.At(n - 1)
			if p.ackedFrom != 0 {
				n, p.ackedFrom = p.ackedFrom, min(p.ackedFrom, span.Start+1)
				continue
			}
			if p.ackedFrom = span.Start + 1; p.inFlight {
				s.packetArrived(p, &news)
			}
		}
	}
	l.dropSettled()
	if news.Arrived.Packets > 0 {
		s.answeredAt = now
		if s.doubted && news.Newest.SentAt >= s.doubtedAt {
			s.doubted = false
			s.releaseHeld()
		}
	}
	s.settleLosses(now, news)
}

func (s *session) packetArrived(p *sentPacket, news *sabulcore.Feedback) {
	l := &s.ledger
	l.settle(p, &news.Arrived)
	size := s.mtu.size
	s.mtu.arrived(p)
	s.reportPacketSize(size)
	for i := p.noticesEnd - uint64(p.notices); i < p.noticesEnd; i++ {
		s.countReceipt(l.notices.At(i).Kind, -1)
		*l.notices.At(i) = wire.Notice{}
	}
}

// lossDeadline returns when the oldest packet will count as lost, if a later one has arrived.
func (s *session) lossDeadline() time.Duration {
	l := &s.ledger
	if l.packets.Len() == 0 || l.packets.Head() >= l.ackedEnd {
		return Never
	}
	sentAt := l.oldest().sentAt
	if l.newest.sentAt-sentAt > l.reordering {
		return 0
	}
	// It may only have been overtaken: allow for it to arrive late, and to be acknowledged.
	return sentAt + max(s.rtt.Smoothed(), s.rtt.Latest()) + l.reordering + maxAckDelay
}

func (s *session) detectLoss(now time.Duration) {
	if now >= s.lossDeadline() {
		s.settleLosses(now, sabulcore.Feedback{})
	}
}

// settleLosses adds the packets that are now lost to news, and tells the controller.
func (s *session) settleLosses(now time.Duration, news sabulcore.Feedback) {
	l := &s.ledger
	var probes sabulcore.Tally // a probe that was too large says nothing of congestion
	for ; now >= s.lossDeadline(); l.dropSettled() {
		p, number := l.oldest(), l.packets.Head()
		size := s.mtu.size
		s.mtu.lost(now, p)
		s.reportPacketSize(size)
		if p.mtuProbe {
			l.settle(p, &probes)
			continue
		}
		l.settle(p, &news.Lost)
		s.gatherer = gatherer{barred: true}
		if number != l.lostEnd || number == 0 {
			news.LossRuns++
		}
		news.LostSentAt, l.lostEnd = p.sentAt, number+1
		s.resendCargo(now, p)
	}
	s.peer.counts.PacketsAcked += int64(news.Arrived.Packets)
	s.peer.counts.PacketsLost += int64(news.Lost.Packets + probes.Packets)
	s.losses.Observe(news.Arrived.Packets, news.Lost.Packets, news.LossRuns)
	s.tellController(now, news)
}

func (s *session) tellController(now time.Duration, news sabulcore.Feedback) {
	news.Now, news.SmoothedRTT = now, s.rtt.Smoothed()
	news.InFlight, news.PacketSize = s.ledger.inFlight, s.mtu.size
	s.controller.Observe(news)
}

// resendCargo queues again whatever p carried that must arrive, and reports whether there was any.
// The cargo is then no longer p's, so that it is not resent twice.
func (s *session) resendCargo(now time.Duration, p *sentPacket) (resent bool) {
	l := &s.ledger
	for i := p.piecesEnd - uint64(p.pieces); i < p.piecesEnd; i++ {
		resent = s.pieceLost(now, l.pieces.At(i)) || resent
		*l.pieces.At(i) = sentPiece{}
	}
	for i := p.noticesEnd - uint64(p.notices); i < p.noticesEnd; i++ {
		if n := l.notices.At(i); n.Kind != wire.KindPadding {
			s.notices.Push(*n)
			*n, resent = wire.Notice{}, true
		}
	}
	return resent
}

// probeDeadline returns when the lack of any answer calls for a probe.
func (s *session) probeDeadline() time.Duration {
	if s.ledger.inFlight == 0 || !s.wasBusy {
		return Never
	}
	return s.ledger.lastSentAt + s.retryAfter()
}

func (s *session) retryAfter() time.Duration {
	// However short the peer timeout, a few tries fit in it, if the path allows.
	return min(s.rtt.Timeout(), max(s.core.config.PeerTimeout/4, 2*s.rtt.Smoothed())) + maxAckDelay
}

// timeOut sends probes. They carry the oldest cargo, in case it was lost, and their
// acknowledgement shows what else was.
func (s *session) timeOut(now time.Duration) {
	l := &s.ledger
	s.rtt.BackOff()
	l.lastSentAt, s.probes, s.pingDue = now, probesPerTimeout, true
	for n, found := max(l.packets.Head(), l.searched), 0; n < l.packets.Tail() && found < probesPerTimeout; n++ {
		if p := l.packets.At(n); p.inFlight && s.resendCargo(now, p) {
			found++
		}
		l.searched = n + 1
	}
	s.tellController(now, sabulcore.Feedback{Timeouts: s.rtt.Backoffs()})
}
