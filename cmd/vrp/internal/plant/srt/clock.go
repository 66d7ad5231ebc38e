package srt

import "time"

const (
	driftWindow = time.Second
	// The base may become later by one part in slewDivisor. That is far more than clocks drift, and too little for a queue to drag it along.
	slewDivisor = 500
)

// A timeBase maps the peer's timestamps to our time, by the packets that came quickest. So it follows the drift of the peer's clock,
// and owes nothing to how long the handshake took.
type timeBase struct {
	// offset is when a packet with the timestamp 0 would have come.
	offset  time.Duration
	latency time.Duration

	steppedAt, windowEnd time.Duration
	leastLag             time.Duration // behind the offset, in this window
}

// unwrap picks the lap of a timestamp, which wraps every 71 minutes, that is nearest to now.
func (b *timeBase) unwrap(stamp uint32, now time.Duration) time.Duration {
	expected := (now - b.offset).Microseconds()
	return time.Duration(expected+int64(int32(stamp-uint32(expected)))) * time.Microsecond
}

// observe takes the timestamp of a packet that is not a retransmission.
func (b *timeBase) observe(stamp uint32, now time.Duration) {
	lag := now - b.offset - b.unwrap(stamp, now)
	if lag < 0 {
		b.offset += lag
		lag = 0
	}
	if now > b.windowEnd+driftWindow { // what came before a pause is out of date
		b.windowEnd, b.leastLag = now+driftWindow, lag
	}
	b.leastLag = min(b.leastLag, lag)
	if now < b.windowEnd {
		return
	}
	// If even the quickest packet was too late to be held, the route or the clock has changed.
	step := b.leastLag
	if step < b.latency {
		step = min(step, (now-b.steppedAt)/slewDivisor)
	}
	b.offset += step
	b.steppedAt, b.windowEnd, b.leastLag = now, now+driftWindow, lag-step
}

// due returns when a packet of that time leaves the buffer.
func (b *timeBase) due(peerTime time.Duration) time.Duration { return peerTime + b.offset + b.latency }

// A roundTrip is the smoothed estimate of the draft's section 4.10.
type roundTrip struct {
	smoothed, variation time.Duration
	measured            bool
}

var initialRoundTrip = roundTrip{smoothed: 100 * time.Millisecond, variation: 50 * time.Millisecond}

func (r *roundTrip) observe(sample time.Duration) {
	if !r.measured {
		*r = roundTrip{sample, sample / 2, true}
		return
	}
	r.variation += ((r.smoothed - sample).Abs() - r.variation) / 4
	r.smoothed += (sample - r.smoothed) / 8
}

func (r *roundTrip) timeout() time.Duration { return r.smoothed + 4*r.variation }
