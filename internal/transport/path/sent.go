package path

import (
	"time"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// sentPackets remembers each packet's token, not its bytes, until its fate is known.
// A packet's number is its index in packets, and is never used twice.
type sentPackets[T any] struct {
	packets ring.Ring[sentPacket[T]] // the oldest, if any, is in flight

	bytesInFlight, packetsInFlight int
	formerBytes                    int           // the part of bytesInFlight that went by an earlier route
	lastSentAt                     time.Duration // of any packet
	probeTimerFrom                 time.Duration // the last ack-eliciting packet, or the last probe timeout
	totalBytes                     int64
	pauses                         uint32        // times that the sender was application-limited
	lazyInFlight                   int32         // the part of packetsInFlight whose Ack may be lazy or unhurried
	unhurriedInFlight              int32         // the part of those that is the latter
	ackHold                        time.Duration // the longest that such an Ack has lately been held back
	probedAt                       time.Duration // the last ProbeSpeed
	probedBytes                    uint32        // and the low bits of totalBytes then
	burst                          burst
	paused                         bool // it has been application-limited since the last data
	passedArrival                  bool // an acknowledged packet has left packets since a lost one did

	ackedEnd     uint64    // follows the largest acknowledged packet
	largest      departure // that packet
	arrivedAt    uint32    // its arrival, by the peer's clock
	elicitingEnd uint64    // follows the largest ack-eliciting packet that was acknowledged
	lostEnd      uint64    // follows the newest lost packet
	probedEnd    uint64    // the tokens of the packets below it have been offered to probes
}

// A departure is the state of the sender as one packet left, from which rate samples are made.
type departure struct {
	sentAt     time.Duration
	totalBytes int64 // including the packet
	pauses     uint32
	size       uint16
	probe      Probe
}

type sentPacket[T any] struct {
	departure
	// ackedFrom, less one, starts a run of acknowledged packets that reaches this one. Zero is none.
	ackedFrom uint64
	token     T
	hasToken  bool // it has not been handed back
	inFlight  bool
	lazy      bool
	unhurried bool
	joined    bool
	ect       bool
	unpaced   bool // it followed a probe timeout
	place
}

func (s *sentPackets[T]) add(now time.Duration, packet *Packet[T], ect, unpaced bool) {
	sameInstant := now == s.lastSentAt
	if packet.Probe == ProbeSpeed {
		s.probedAt, s.probedBytes = now, uint32(s.totalBytes)
	}
	s.totalBytes += int64(packet.Size)
	s.lastSentAt = now
	p := s.packets.Extend()
	p.sentAt, p.totalBytes, p.pauses, p.size, p.probe = now, s.totalBytes, s.pauses, uint16(packet.Size), packet.Probe
	p.ackedFrom, p.token, p.hasToken, p.inFlight = 0, packet.Token, packet.AckEliciting, packet.AckEliciting
	p.lazy, p.ect, p.unpaced, p.place = packet.Lazy || packet.Unhurried, ect, unpaced, place{}
	p.unhurried, p.joined = packet.Unhurried, false
	s.joinBurst(p, sameInstant)
	s.countLazy(p, 1)
	if packet.AckEliciting {
		s.bytesInFlight += packet.Size
		s.packetsInFlight++
		s.probeTimerFrom, s.paused = now, false
	}
	s.dropSettled()
}

// settle takes p out of flight. Former says that it went by an earlier route.
func (s *sentPackets[T]) settle(p *sentPacket[T], former bool) {
	p.inFlight = false
	s.bytesInFlight -= int(p.size)
	s.packetsInFlight--
	s.countLazy(p, -1)
	if former {
		s.formerBytes -= int(p.size)
	}
}

func (s *sentPackets[T]) countLazy(p *sentPacket[T], sign int32) {
	if p.lazy {
		s.lazyInFlight += sign
	}
	if p.unhurried {
		s.unhurriedInFlight += sign
	}
}

// ackAllowance is how much later than usual the Ack of the packets in flight may come. For unhurried ones it
// follows what the peer does: where an answer brings each Ack at once, a loss must not go unnoticed any longer.
func (s *sentPackets[T]) ackAllowance() time.Duration {
	switch {
	case int(s.lazyInFlight) < s.packetsInFlight:
		return 0
	case s.unhurriedInFlight > 0:
		return min(s.ackHold*3/2, UnhurriedAckDelay)
	}
	return lazyAckDelay
}

// congestionBytes returns the bytes in flight that count against the present route's window.
func (s *sentPackets[T]) congestionBytes() int { return s.bytesInFlight - s.formerBytes }

func (s *sentPackets[T]) oldest() *sentPacket[T] { return s.packets.At(s.packets.Head()) }

func (s *sentPackets[T]) dropSettled() {
	for s.packets.Len() > 0 && !s.oldest().inFlight {
		s.passedArrival = s.passedArrival || s.oldest().ackedFrom != 0
		s.packets.Skip()
	}
}

// advance makes the newest packet of ack the largest acknowledged, and describes its journey.
// The stretch since the one before counts only if that is numbered from or above.
func (s *sentPackets[T]) advance(now time.Duration, ack *wire.Ack, from uint64) sabulcore.Sample {
	p := s.packets.At(ack.Ranges[0].End - 1).departure
	elapsed, hasStretch := now-p.sentAt, s.ackedEnd > from
	least := elapsed / 16 // whatever delay the peer claims
	if s.lazyInFlight > 0 {
		least -= lazyAckDelay / 16
	}
	sample := sabulcore.Sample{
		SentAt: p.sentAt, Size: int(p.size), RTT: max(elapsed-ack.Delay, least, 1),
		Idle: !hasStretch || p.pauses != s.largest.pauses,
	}
	if hasStretch {
		sample.Bytes = int(min(p.totalBytes-s.largest.totalBytes, wire.MaxFrameSize))
		sample.SendSpan = p.sentAt - s.largest.sentAt
		sample.ArrivalSpan = time.Duration(max(int32(ack.ArrivedAt-s.arrivedAt), 0)) * time.Microsecond
	}
	s.ackedEnd, s.largest, s.arrivedAt = ack.Ranges[0].End, p, ack.ArrivedAt
	return sample
}

func (s *sentPackets[T]) clear() {
	s.packets.Restart(s.packets.Tail())
	s.bytesInFlight, s.packetsInFlight, s.formerBytes, s.lazyInFlight, s.unhurriedInFlight = 0, 0, 0, 0, 0
}
