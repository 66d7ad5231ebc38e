package perf

import "time"

// maxDrift is how fast two clocks are taken to part at most: 100 µs a second, for ordinary crystals.
const maxDrift = 100e-6

// A clockOffset estimates how far the sender's clock is ahead of ours, from pings. The answer to a
// ping was stamped somewhere within its round trip; we take the middle, which is right if the two
// directions are equally long and is never wrong by more than half the round trip.
//
// It keeps the ping with the least possible error, that half plus the drift since. So a ping that
// met a queue or a repair is passed over, and yet the estimate follows a drifting clock.
type clockOffset struct {
	pings     int
	ahead     time.Duration
	halfTrip  time.Duration
	sampledAt time.Duration
}

func (c *clockOffset) observe(sent, theirs, returned time.Duration) {
	halfTrip := (returned - sent) / 2
	c.pings++
	if c.pings == 1 || halfTrip <= c.maxError(returned) {
		c.ahead, c.halfTrip, c.sampledAt = theirs-(sent+halfTrip), halfTrip, returned
	}
}

func (c *clockOffset) maxError(now time.Duration) time.Duration {
	return c.halfTrip + time.Duration(maxDrift*float64(now-c.sampledAt))
}

// ours translates a time on the sender's clock.
func (c *clockOffset) ours(theirs time.Duration) time.Duration { return theirs - c.ahead }
