package path

import (
	"math"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// ProbesPerTimeout is two, so that one more loss does not cost another timeout.
// See https://www.rfc-editor.org/rfc/rfc9002#section-6.2.4.
const ProbesPerTimeout = 2

// A Handler gets back the token of each ack-eliciting packet, once. It must not send packets.
type Handler[T any] interface {
	OnAcked(token T)
	// OnLost reports whether any of the packet's contents will be sent again.
	OnLost(now time.Duration, token T) (resent bool)
}

// OnAck settles the packets that arrived, and those that they show to be lost.
// It returns what the controller was told, and whether any packet was newly acknowledged.
func (p *Path[T]) OnAck(now time.Duration, ack *wire.Ack, h Handler[T]) (news sabulcore.Feedback, progress bool) {
	sent, known := &p.sent, &p.known
	end := ack.Ranges[0].End
	if end > p.NextNumber() || end <= sent.packets.Head() {
		return news, false
	}
	onThisRoute := end > known.from
	if onThisRoute {
		news.PairGap, known.reordering = ack.PairGap, min(ack.Reordering, maxReorderWait)
	}
	if end > sent.ackedEnd {
		news.Marked, p.floodLoss = p.ecn.onCounts(ack.ECN), ack.FloodLoss
		sample := sent.advance(now, ack, known.from)
		if onThisRoute {
			p.observeRTT(end, sample.RTT)
			sample.ReturnQueue = known.wayBack.queue(now, ack, sample.RTT-known.rtt.Min())
			news.Newest = sample
		}
	}
	before := sent.packetsInFlight
	for _, span := range ack.Ranges {
		p.settleAcked(now, span, &news, h)
	}
	sent.dropSettled()
	acked := before - sent.packetsInFlight
	p.settleLost(now, &news, h)
	return news, acked > 0
}

func (p *Path[T]) observeRTT(ackedEnd uint64, rtt time.Duration) {
	if p.migration.outdatesRTT(ackedEnd) {
		p.known.rtt = jacobson.Estimator{}
	}
	p.known.rtt.Observe(rtt, false) // numbers are never reused, so no sample is ambiguous
}

func (p *Path[T]) settleAcked(now time.Duration, span wire.AckRange, news *sabulcore.Feedback, h Handler[T]) {
	sent := &p.sent
	for n := span.End; n > max(span.Start, sent.packets.Head()); n-- {
		packet := sent.packets.At(n - 1)
		if packet.ackedFrom != 0 {
			// Behind an old loss lie packets that each Ack lists again. They are skipped, or the
			// work would grow with the rate.
			n, packet.ackedFrom = packet.ackedFrom, min(packet.ackedFrom, span.Start+1)
			continue
		}
		packet.ackedFrom = span.Start + 1
		if !packet.inFlight {
			continue
		}
		former := n <= p.known.from
		sent.elicitingEnd = max(sent.elicitingEnd, n)
		sent.settle(packet, former)
		if packet.probe != ProbeMTU {
			p.counts.PacketsAcked++
		}
		if packet.unhurried {
			sent.ackHold = max(now-packet.sentAt-p.known.rtt.Smoothed(), sent.ackHold-sent.ackHold/16)
		}
		if packet.joined {
			p.known.offload.onArrived()
		}
		if !former {
			news.Arrived.Packets++
			news.Arrived.Bytes += int(packet.size)
			if packet.firstLost {
				news.FirstLost++
			}
			p.known.mtu.onAcked(&packet.departure)
			if packet.ect {
				p.ecn.onAcked(packet.probe)
			}
		}
		if packet.hasToken {
			h.OnAcked(packet.token)
		}
	}
}

// LossDeadline returns when the oldest packet will count as lost, if a later one has arrived.
// Both thresholds are times, as in RACK (https://www.rfc-editor.org/rfc/rfc8985#section-6.2), and the
// reordering window is the one that the receiver has measured.
func (p *Path[T]) LossDeadline() time.Duration {
	sent, known := &p.sent, &p.known
	if sent.packets.Len() == 0 || sent.packets.Head() >= sent.ackedEnd {
		return timer.Never
	}
	sentAt := sent.oldest().sentAt
	if sent.largest.sentAt-sentAt > known.reordering {
		return 0
	}
	// It may only have been overtaken: allow for it to arrive late, and to be acknowledged.
	return sentAt + max(known.rtt.Smoothed(), known.rtt.Latest()) + known.reordering + MaxAckDelay
}

// DetectLoss settles the packets whose LossDeadline has come, and returns what the controller was told.
func (p *Path[T]) DetectLoss(now time.Duration, h Handler[T]) (news sabulcore.Feedback) {
	if now >= p.LossDeadline() {
		p.settleLost(now, &news, h)
	}
	return news
}

// settleLost adds the packets that are now lost to news, and tells the controller.
func (p *Path[T]) settleLost(now time.Duration, news *sabulcore.Feedback, h Handler[T]) {
	sent, known := &p.sent, &p.known
	var run lossRun
	for ; now >= p.LossDeadline(); sent.dropSettled() {
		packet, number := sent.oldest(), sent.packets.Head()
		if number >= known.from {
			p.countLoss(now, news, &run)
		}
		sent.settle(packet, number < known.from)
		if packet.probe != ProbeMTU {
			p.countLost(1)
		}
		packet.reportLost(now, h)
	}
	known.offload.endRound(now)
	known.endRun(&run, news)
	p.tellController(now, *news)
	known.losses.observe(now, news, known.congestion.pace.Starting)
}

// countLoss adds the oldest packet to news and to the run of losses.
func (p *Path[T]) countLoss(now time.Duration, news *sabulcore.Feedback, run *lossRun) {
	sent, known := &p.sent, &p.known
	packet, number := sent.oldest(), sent.packets.Head()
	known.mtu.onLost(now, &packet.departure)
	if packet.joined && p.config.GSO {
		known.offload.onLost()
	}
	if packet.ect {
		p.ecn.onLost(packet.probe)
	}
	if sent.passedArrival {
		known.endRun(run, news)
		known.inOutage = false
	}
	sent.passedArrival = false
	run.extend(packet.sentAt)
	if !packet.paced() {
		return
	}
	run.packets++
	news.Lost.Packets++
	news.Lost.Bytes += int(packet.size)
	if number != sent.lostEnd || number == 0 {
		news.LossRuns++
	}
	sent.judgeBurst(news)
	news.LostSentAt, sent.lostEnd = packet.sentAt, number+1
	known.congestion.batching.onLoss()
}

func (p *sentPacket[T]) reportLost(now time.Duration, h Handler[T]) (resent bool) {
	if !p.hasToken {
		return false
	}
	p.hasToken = false
	return h.OnLost(now, p.token)
}

func (p *Path[T]) tellController(now time.Duration, news sabulcore.Feedback) {
	news.Now, news.SmoothedRTT = now, p.known.rtt.Smoothed()
	news.InFlight, news.PacketSize, news.FloodLoss = p.sent.congestionBytes(), p.PacketSize(), float64(p.floodLoss)/256
	news.Share, news.Transfer = p.Share, p.known.congestion.transfer
	p.known.congestion.controller.Observe(news)
}

// ProbeTimeout returns the PTO, with its back-off (https://www.rfc-editor.org/rfc/rfc9002#section-6.2).
func (p *Path[T]) ProbeTimeout() time.Duration {
	rtt := &p.known.rtt
	// However short the peer timeout, a few tries fit in it, if the path allows.
	return min(rtt.Timeout(), max(p.config.PeerTimeout/4, 2*rtt.Smoothed())) + MaxAckDelay
}

// ProbeDeadline returns when the lack of any Ack calls for OnProbeTimeout.
func (p *Path[T]) ProbeDeadline() time.Duration {
	if !p.InFlight() {
		return timer.Never
	}
	sent := &p.sent
	from := sent.probeTimerFrom
	if allowance := sent.ackAllowance(); allowance > 0 {
		// The peer is not taken for silent while it holds its Ack back: a probe comes first.
		from = min(from+allowance, sent.oldest().sentAt+p.config.PeerTimeout/4)
	}
	return from + p.ProbeTimeout()
}

// OnProbeTimeout has probes sent. The oldest tokens are reported lost early, so that the probes carry
// their contents, and the probes' Ack shows what else was lost.
func (p *Path[T]) OnProbeTimeout(now time.Duration, h Handler[T]) {
	sent := &p.sent
	p.known.rtt.BackOff()
	sent.probeTimerFrom, p.probes, p.pingDue = now, p.probesDue(), true
	p.migration.onProbeTimeout()
	p.reportEarly(now, h, int(p.probes))
	p.tellController(now, sabulcore.Feedback{Timeouts: p.known.rtt.Backoffs()})
}

// Evacuate reports every token as lost, so that other paths can carry the contents. The packets stay in flight.
func (p *Path[T]) Evacuate(now time.Duration, h Handler[T]) { p.reportEarly(now, h, math.MaxInt) }

// reportEarly reports the oldest tokens as lost, until so many of them are to be sent again.
func (p *Path[T]) reportEarly(now time.Duration, h Handler[T], wanted int) {
	sent := &p.sent
	for n := max(sent.packets.Head(), sent.probedEnd); n < sent.packets.Tail() && wanted > 0; n++ {
		if packet := sent.packets.At(n); packet.inFlight && packet.reportLost(now, h) {
			wanted--
		}
		sent.probedEnd = n + 1
	}
}

// probesDue is one at first if the pace does not cover more. Where the second is always lost,
// each timeout would cause the next, and the probes would outrun the controller.
func (p *Path[T]) probesDue() uint8 {
	paced := p.known.congestion.pace.Rate / 8 * p.ProbeTimeout().Seconds()
	if p.known.rtt.Backoffs() == 1 && paced < 2*ProbesPerTimeout*BasePacketSize {
		return 1
	}
	return ProbesPerTimeout
}
