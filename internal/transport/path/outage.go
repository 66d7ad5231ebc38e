package path

import (
	"time"

	"github.com/vrp/vrp/sabulcore"
)

const (
	// A run of losses is an outage if it has outagePackets, from so many instants that no queue can have
	// dropped them as the tail of a burst. On a slow path a few packets will do, if they span outageTime.
	outagePackets, outageInstants = 32, 4
	outageTime                    = 200 * time.Millisecond
)

// A lossRun is consecutive packets that were found lost together.
type lossRun struct {
	packets  int // that were reported as lost
	instants int
	from, to time.Duration // when they were sent
}

// extend takes a packet that was sent at that time.
func (r *lossRun) extend(sentAt time.Duration) {
	if r.instants == 0 {
		r.from = sentAt
	}
	if r.instants == 0 || sentAt != r.to {
		r.instants++
	}
	r.to = sentAt
}

// endRun adds r to the outage in news, if it was one. Outages that follow each other within a round
// trip are a path that lets a trickle through, and so are loss.
func (e *estimates) endRun(r *lossRun, news *sabulcore.Feedback) {
	switch {
	case r.instants == 0:
	case e.inOutage: // its last packets are found lost a little after the rest
		news.Outage, e.outageAt = news.Outage+r.packets, r.to
	case r.instants >= outageInstants && (r.packets >= outagePackets || r.to-r.from >= outageTime):
		e.inOutage = e.outageAt == 0 || r.from-e.outageAt > e.rtt.Smoothed()
		if e.inOutage {
			news.Outage += r.packets
		}
		e.outageAt = r.to
	}
	*r = lossRun{}
}
