package core

import "time"

const (
	// On the shortest paths a batch has longestBatch bytes, or what mostGathering is worth if that is
	// less. Each batchHalving of the round trip halves it, as in Linux's TCP.
	longestBatch  = 64 << 10
	mostGathering = 4 * time.Millisecond
	batchHalving  = 512 * time.Microsecond
)

// A gatherer has a busy sender save up the pacer's credit, since a batch of packets costs the kernel
// little more than one. That matters when many peers have a small share each.
type gatherer struct {
	until time.Duration
	// barred is set by the path's first loss: its queue may be too short for a batch.
	barred bool
}

// wait returns how much longer to gather, and begins to if it was not doing so.
func (g *gatherer) wait(now, leastRTT time.Duration, rate float64) time.Duration {
	if now >= g.until && !g.barred && leastRTT > 0 && rate > 0 {
		batch := int(longestBatch) >> (leastRTT / batchHalving)
		g.until = now + time.Duration(min(float64(8*batch)/rate, mostGathering.Seconds())*float64(time.Second))
	}
	return max(g.until-now, 0)
}
