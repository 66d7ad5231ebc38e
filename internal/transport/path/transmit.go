package path

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/wire"
)

// A Permit says what the next packet may carry.
type Permit struct {
	// Data and Control say whether congestion control lets fragments and control records go.
	Data, Control bool
	// Owed says that a packet is due even with neither: an Ack or a Ping.
	Owed bool
	// Size is the most that the packet may take. It is zero if the amplification limit blocks it.
	Size int
}

// A Packet is what the path needs to know of one that was sent.
type Packet[T any] struct {
	Size         int
	AckEliciting bool
	Probe        Probe
	Lazy         bool // the peer may acknowledge it with AckLazily
	Unhurried    bool // or with AckUnhurried
	Token        T
}

// Ping makes the next packet ack-eliciting, and due at once.
func (p *Path[T]) Ping() { p.pingDue = true }

// PingDue reports whether a Ping waits for a packet.
func (p *Path[T]) PingDue() bool { return p.pingDue }

// Probing reports whether the next packet is one that follows a probe timeout.
func (p *Path[T]) Probing() bool { return p.probes > 0 }

// A Demand describes the data that waits.
type Demand struct {
	// Urgent says that some has come which must not wait for a GSO batch to gather.
	Urgent bool
	// Transfer says that it is a large backlog of reliable frames, and that no frame has a deadline.
	Transfer bool
}

// BeginTurn consults the controller before a run of packets.
func (p *Path[T]) BeginTurn(now time.Duration, demand Demand) {
	overslept := p.known.congestion.begin(now, p.Pace(now), demand)
	if overslept {
		p.sent.pauses++ // our machine's fault, which must not be measured as the path's
	}
}

// Permit returns what may be sent now.
func (p *Path[T]) Permit(now time.Duration) Permit {
	c := &p.known.congestion
	if p.Probing() {
		// A peer may be there, and yet have no room for what the probes carry. So in time one goes empty.
		empty := p.probes == ProbesPerTimeout && p.known.rtt.Backoffs() > 2
		// They are small in case the path has stopped carrying large packets.
		return Permit{Data: !empty, Control: true, Owed: true, Size: p.Limit.clamp(BasePacketSize)}
	}
	burst := int(p.sent.burst.length)
	inBurst := p.sent.lastSentAt == now && burst > 0 &&
		(burst < c.pace.Burst || c.pace.Pairs && p.NextNumber()%wire.PairEvery == 1)
	return Permit{
		Data:    c.allowsData(now, p.sent.congestionBytes(), inBurst || c.afterProbe),
		Control: c.allowsControl(),
		Owed:    p.pingDue || now >= p.Received.Deadline(),
		Size:    p.Limit.clamp(p.PacketSize()),
	}
}

// AppendRecords adds the path's own records, as far as the capacity of packet allows:
// an Ack, a Ping and a Response.
func (p *Path[T]) AppendRecords(now, epoch time.Duration, packet []byte) (_ []byte, ackEliciting bool) {
	if p.Received.owed > 0 {
		packet = p.Received.AppendAck(now, epoch, packet, p.config.Flood.Loss(now))
	}
	passive := len(packet)
	if p.pingDue {
		packet = IfFits(packet, wire.AppendBare(packet, wire.KindPing))
	}
	if m := &p.migration; m.responseDue {
		packet, m.responseDue = IfFits(packet, wire.AppendToken(packet, wire.KindResponse, m.response)), false
	}
	return packet, len(packet) > passive
}

// IfFits returns longer, which was appended to packet, unless it outgrew that.
func IfFits(packet, longer []byte) []byte {
	if len(longer) > cap(packet) {
		return packet
	}
	return longer
}

// OnSent takes a packet that was built under a Permit, and returns its ECN field.
func (p *Path[T]) OnSent(now time.Duration, packet *Packet[T]) (ecn datagram.ECN) {
	// Packets that follow a timeout are plain, in case the route has begun to drop the others.
	if packet.AckEliciting && !p.Probing() && p.ecn.onSent(packet.Probe) {
		ecn = datagram.ECT0
	}
	p.sent.add(now, packet, ecn == datagram.ECT0, p.Probing())
	p.known.congestion.onSent(packet.Size, packet.AckEliciting)
	p.known.congestion.afterProbe = packet.Probe == ProbeSpeed
	p.Limit.spend(packet.Size)
	switch packet.Probe {
	case ProbeMTU:
		p.known.mtu.probing = true
	case NoProbe:
		p.probes = max(p.probes, 1) - 1
		p.pingDue = p.probes > 0
	}
	p.CountSent(packet.Size)
	if packet.AckEliciting && packet.Probe != ProbeMTU { // which is lost by design
		p.counts.PacketsTracked++
	}
	return ecn
}

// OnSentUnpaced uses up a number for a packet that needs no Permit and no Ack, such as a goodbye.
// It returns how many of the copies the amplification limit allows.
func (p *Path[T]) OnSentUnpaced(now time.Duration, size, copies int) (allowed int) {
	p.sent.add(now, &Packet[T]{Size: size}, false, false)
	allowed = p.Limit.clamp(size*copies) / size
	p.Limit.spend(size * allowed)
	return allowed
}

// EndTurn is told what is left to send when no further packet may go.
func (p *Path[T]) EndTurn(now time.Duration, hasData, hasControl bool) {
	if !hasData && !hasControl {
		p.sent.pauses++
		p.sent.paused = true
	}
	p.known.congestion.end(now, hasData, hasControl, p.sent.congestionBytes(), p.known.rtt.Min())
}

// SendDeadline returns when the pacer or the ACK state next calls for a turn.
func (p *Path[T]) SendDeadline() time.Duration {
	return min(p.known.congestion.resumeAt, p.Received.Deadline())
}
