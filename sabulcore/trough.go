package sabulcore

import "time"

const (
	// drainEvery is the time from a trough to the next drain.
	drainEvery = 2 * time.Second
	// A drain suspends the law for two round trips. So a long path waits a further drainEvery for each
	// that drainTrips round trips take, which keeps it in step with short ones.
	drainTrips = 4
	// troughStep is the least fall that makes a new trough, so that noise does not keep moving it.
	troughStep = time.Millisecond
)

// A trough is the lowest round trip since the last drain, or the last one that met no queue. All senders at a
// bottleneck see the same one, since the largest pause makes it. Each drains a fixed time later, so they fall into
// step with no word between them and no common clock, as BBR's do.
type trough struct {
	rtt    time.Duration // zero until there is one
	sentAt time.Duration
}

// due takes a sample, and reports whether it is time to drain.
func (t *trough) due(now time.Duration, s *Sample, floor time.Duration) bool {
	if s.SentAt >= t.sentAt && (t.rtt == 0 || s.RTT < t.rtt-troughStep || s.RTT < floor+calmQueue) {
		*t = trough{s.RTT, s.SentAt}
	}
	wait := drainEvery + (drainTrips * floor).Truncate(drainEvery)
	return now >= t.sentAt+wait
}
