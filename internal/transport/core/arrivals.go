package core

import (
	"slices"
	"time"

	"github.com/vrp/vrp/wire"
)

const (
	// maxAckDelay is the longest that a lone packet waits for data to carry its acknowledgement.
	maxAckDelay = 5 * time.Millisecond
	// ackSpacing and ackBytes space the acknowledgements of a stream, whichever comes first.
	ackSpacing = 2 * time.Millisecond
	ackBytes   = 64 << 10
	// Each span is told in ackRepeats acknowledgements and for ackRepeatTime, whichever is more,
	// so that losing a run of them does no harm.
	ackRepeats    = 10
	ackRepeatTime = 60 * time.Millisecond
	// maxSpans bounds the spans that are remembered.
	maxSpans = 4 * wire.MaxSpans

	// An overtaken packet is waited for a little longer than any has lately been late.
	leastReorderWait = time.Millisecond
	maxReorderWait   = 250 * time.Millisecond
	reorderHalfLife  = 5 * time.Second
)

// arrivals records which packets have come, and decides when to say so.
type arrivals struct {
	spans    []arrivedSpan // ascending
	floor    uint64        // packets below it are too old to tell from duplicates
	end      uint64        // follows the newest packet
	newestAt time.Duration
	pairGap  time.Duration

	owed, owedBytes int           // packets that want an answer and have had none
	owedSince       time.Duration // when the first of them came
	ackedAt         time.Duration
	urgent          bool
	newSpans        int

	lateness   time.Duration
	latenessAt time.Duration
}

type arrivedSpan struct {
	wire.Span
	since   time.Duration // when the gap below it was seen
	grownAt time.Duration
	repeats int
}

// find returns the index of the first span that ends at number or later, and whether it holds number.
func (a *arrivals) find(number uint64) (int, bool) {
	i := len(a.spans)
	for i > 0 && a.spans[i-1].End >= number {
		i--
	}
	return i, i < len(a.spans) && a.spans[i].Start <= number && number < a.spans[i].End
}

// isNew reports whether the packet has certainly not come before.
func (a *arrivals) isNew(number uint64) bool {
	if number >= a.end {
		return true
	}
	_, seen := a.find(number)
	return number >= a.floor && !seen
}

// record enters a packet for which isNew is true.
func (a *arrivals) record(now time.Duration, number uint64) {
	i, _ := a.find(number)
	since := now
	if number >= a.end {
		if number == a.end && number%wire.PairEvery == 1 {
			a.pairGap = now - a.newestAt
		}
		a.end, a.newestAt = number+1, now
	} else if above, _ := a.find(number + 1); above < len(a.spans) {
		since = a.spans[above].since
		if late := now - since; late >= a.recentLateness(now) {
			a.lateness, a.latenessAt = late, now
		}
	}
	switch {
	case i < len(a.spans) && a.spans[i].End == number:
		a.spans[i].End++
		if i+1 < len(a.spans) && a.spans[i+1].Start == number+1 {
			a.spans[i].End = a.spans[i+1].End
			a.spans = slices.Delete(a.spans, i+1, i+2)
		}
	case i < len(a.spans) && a.spans[i].Start == number+1:
		a.spans[i].Start--
	default:
		a.spans = slices.Insert(a.spans, i, arrivedSpan{Span: wire.Span{Start: number, End: number + 1}, since: since})
		a.newSpans++
	}
	a.spans[i].repeats, a.spans[i].grownAt = ackRepeats, now
	if len(a.spans) > maxSpans {
		a.keepNewest(maxSpans / 2)
	}
}

func (a *arrivals) keepNewest(count int) {
	if drop := len(a.spans) - count; drop > 0 {
		a.floor = a.spans[drop-1].End
		a.spans = slices.Delete(a.spans, 0, drop)
	}
}

// owe notes a packet that wants an answer.
func (a *arrivals) owe(now time.Duration, size int, urgent bool) {
	if a.owed == 0 {
		a.owedSince = now
	}
	a.owed++
	a.owedBytes += size
	a.urgent = a.urgent || urgent
}

func (a *arrivals) ackDeadline() time.Duration {
	switch {
	case a.owed == 0:
		return Never
	case a.urgent || a.owedBytes >= ackBytes || a.newSpans >= wire.MaxSpans/ackRepeats:
		return 0
	case a.owed > 1:
		return a.ackedAt + ackSpacing
	}
	return a.owedSince + maxAckDelay
}

// ack builds an acknowledgement of at most limit spans in the memory of spans.
func (a *arrivals) ack(now time.Duration, spans []wire.Span, limit int) wire.Ack {
	for i := len(a.spans) - 1; i >= 0 && len(spans) < limit; i-- {
		if span := &a.spans[i]; span.repeats > 0 || now-span.grownAt < ackRepeatTime || len(spans) == 0 {
			span.repeats = max(span.repeats-1, 0)
			spans = append(spans, span.Span)
		}
	}
	ack := wire.Ack{
		Spans: spans, Delay: now - a.newestAt, ArrivedAt: uint32(a.newestAt / time.Microsecond),
		Reordering: a.reorderWait(now), PairGap: a.pairGap,
	}
	a.owed, a.owedBytes, a.newSpans, a.pairGap, a.urgent, a.ackedAt = 0, 0, 0, 0, false, now
	return ack
}

func (a *arrivals) recentLateness(now time.Duration) time.Duration {
	return a.lateness >> ((now - a.latenessAt) / reorderHalfLife)
}

func (a *arrivals) reorderWait(now time.Duration) time.Duration {
	return min(leastReorderWait+a.recentLateness(now)*5/4, maxReorderWait)
}

func (a *arrivals) trim() {
	a.keepNewest(1)
	a.spans = slices.Clone(a.spans)
}
