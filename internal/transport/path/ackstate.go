package path

import (
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/wire"
)

const (
	// MaxAckDelay is the longest that a lone packet waits for data to carry its Ack.
	MaxAckDelay = 5 * time.Millisecond
	// lazyAckDelay is the same for packets that hold only frames sent once, until they add up to a full packet.
	// Nobody waits for their Ack, and one for each would double the packets of a server that sends ticks.
	lazyAckDelay = 250 * time.Millisecond
	// UnhurriedAckDelay is the same for packets whose sender says that nobody waits. It outlasts a tick of 20 a second.
	UnhurriedAckDelay = 80 * time.Millisecond
	// ackSpacing and ackBytes space the Acks of a stream, whichever comes first.
	ackSpacing = 2 * time.Millisecond
	ackBytes   = 64 << 10
	// Each range is told in ackRepeats Acks and for ackRepeatTime, whichever is more, so that losing
	// a run of them does no harm.
	ackRepeats    = 10
	ackRepeatTime = 60 * time.Millisecond
	// maxRanges bounds the ranges that are remembered.
	maxRanges = 4 * wire.MaxAckRanges

	// An overtaken packet is waited for a little longer than any has lately been late.
	minReorderWait  = time.Millisecond
	maxReorderWait  = 250 * time.Millisecond
	reorderHalfLife = 5 * time.Second
)

// An Urgency says how soon a packet is to be acknowledged.
type Urgency uint8

// The urgencies, from the least.
const (
	AckNever Urgency = iota // it is not ack-eliciting
	AckLazily
	AckUnhurried
	AckSoon
	AckAtOnce
)

// An AckState records which packets have come, and decides when to say so.
// See https://www.rfc-editor.org/rfc/rfc9000#section-13.2.
type AckState struct {
	ranges   []ackRange // ascending
	floor    uint64     // packets below it are too old to tell from duplicates
	end      uint64     // follows the largest number received
	newestAt time.Duration
	pairGap  time.Duration
	ecn      wire.ECNCounts

	owed, owedBytes int32         // ack-eliciting packets since the last Ack
	owedSince       time.Duration // when the first of the most urgent came
	ackedAt         time.Duration
	newRanges       int32
	urgency         Urgency
	outOfOrder      bool // of the packet just added

	lateness   time.Duration
	latenessAt time.Duration
}

type ackRange struct {
	wire.AckRange
	since   time.Duration // when the gap below it was seen
	grownAt time.Duration
	repeats int
}

// Expand returns the full packet number that has these low bits.
func (a *AckState) Expand(low uint32) uint64 { return wire.ExpandNumber(low, a.end) }

// IsNew reports whether the packet has certainly not come before.
func (a *AckState) IsNew(number uint64) bool {
	if number >= a.end {
		return true
	}
	_, seen := a.find(number)
	return number >= a.floor && !seen
}

// IsNewest reports whether no packet with so high a number has come.
func (a *AckState) IsNewest(number uint64) bool { return number >= a.end }

// find returns the index of the first range that ends at number or later, and whether it holds number.
func (a *AckState) find(number uint64) (int, bool) {
	i := len(a.ranges)
	for i > 0 && a.ranges[i-1].End >= number {
		i--
	}
	return i, i < len(a.ranges) && a.ranges[i].Start <= number && number < a.ranges[i].End
}

// Add enters a packet for which IsNew is true.
func (a *AckState) Add(now time.Duration, number uint64, ecn datagram.ECN) {
	switch ecn {
	case datagram.ECT0:
		a.ecn.ECT++
	case datagram.CE:
		a.ecn.CE++
	}
	i, _ := a.find(number)
	since := now
	a.outOfOrder = number != a.end
	if number >= a.end {
		if number == a.end && number%wire.PairEvery == 1 {
			a.pairGap = now - a.newestAt
		}
		a.end, a.newestAt = number+1, now
	} else if above, _ := a.find(number + 1); above < len(a.ranges) {
		since = a.ranges[above].since
		if late := now - since; late >= a.recentLateness(now) {
			a.lateness, a.latenessAt = late, now
		}
	}
	switch {
	case i < len(a.ranges) && a.ranges[i].End == number:
		a.ranges[i].End++
		if i+1 < len(a.ranges) && a.ranges[i+1].Start == number+1 {
			a.ranges[i].End = a.ranges[i+1].End
			a.ranges = slices.Delete(a.ranges, i+1, i+2)
		}
	case i < len(a.ranges) && a.ranges[i].Start == number+1:
		a.ranges[i].Start--
	default:
		a.ranges = slices.Insert(a.ranges, i, ackRange{AckRange: wire.AckRange{Start: number, End: number + 1}, since: since})
		a.newRanges++
	}
	a.ranges[i].repeats, a.ranges[i].grownAt = ackRepeats, now
	if len(a.ranges) > maxRanges {
		a.keepNewest(maxRanges / 2)
	}
}

func (a *AckState) keepNewest(count int) {
	if drop := len(a.ranges) - count; drop > 0 {
		a.floor = a.ranges[drop-1].End
		a.ranges = slices.Delete(a.ranges, 0, drop)
	}
}

// OweAck notes that the packet just added was ack-eliciting. The first ever is answered at once,
// and one that shows a gap or fills one is not left to wait.
func (a *AckState) OweAck(now time.Duration, size int, urgency Urgency) {
	a.owed = min(a.owed+1, ackBytes)
	a.owedBytes = min(a.owedBytes+int32(size), ackBytes)
	if a.ackedAt == 0 {
		urgency = AckAtOnce
	} else if a.owedBytes >= BasePacketSize || a.outOfOrder {
		urgency = max(urgency, AckSoon)
	}
	if urgency > a.urgency {
		a.urgency, a.owedSince = urgency, now
	}
}

// Deadline returns when an Ack must go, even with nothing else to send.
func (a *AckState) Deadline() time.Duration {
	switch {
	case a.owed == 0:
		return timer.Never
	case a.urgency == AckAtOnce || a.owedBytes >= ackBytes || a.newRanges >= wire.MaxAckRanges/ackRepeats:
		return 0
	case a.urgency == AckLazily:
		return a.owedSince + lazyAckDelay
	case a.urgency == AckUnhurried:
		return a.owedSince + UnhurriedAckDelay
	case a.owed > 1:
		return a.ackedAt + ackSpacing
	}
	return a.owedSince + MaxAckDelay
}

// AppendAck adds an Ack, if any packet has come and it fits. It leaves room for a control record where it can.
func (a *AckState) AppendAck(now, epoch time.Duration, packet []byte, floodLoss uint8) []byte {
	const fixedSize, rangeSize = 55, 20 // at the worst
	if len(a.ranges) == 0 {
		return packet
	}
	limit := max(min((cap(packet)-len(packet)-fixedSize-wiresize.MaxControl)/rangeSize, wire.MaxAckRanges), 1)
	var memory [wire.MaxAckRanges]wire.AckRange
	spans := memory[:0]
	for i := len(a.ranges) - 1; i >= 0 && len(spans) < limit; i-- {
		if r := &a.ranges[i]; r.repeats > 0 || now-r.grownAt < ackRepeatTime || len(spans) == 0 {
			r.repeats = max(r.repeats-1, 0)
			spans = append(spans, r.AckRange)
		}
	}
	ack := wire.Ack{
		Ranges: spans, Delay: now - a.newestAt, ArrivedAt: uint32((a.newestAt - epoch) / time.Microsecond),
		Reordering: a.reorderWait(now), PairGap: a.pairGap, ECN: a.ecn, FloodLoss: floodLoss,
	}
	a.owed, a.owedBytes, a.newRanges, a.pairGap, a.urgency, a.ackedAt = 0, 0, 0, 0, AckNever, now
	return IfFits(packet, ack.Append(packet))
}

func (a *AckState) recentLateness(now time.Duration) time.Duration {
	return a.lateness >> ((now - a.latenessAt) / reorderHalfLife)
}

func (a *AckState) reorderWait(now time.Duration) time.Duration {
	return min(minReorderWait+a.recentLateness(now)*5/4, maxReorderWait)
}

func (a *AckState) trim() {
	a.keepNewest(1)
	a.ranges = slices.Clone(a.ranges)
}
