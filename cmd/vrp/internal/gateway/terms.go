package gateway

import (
	"time"

	"github.com/vrp/vrp"
)

const (
	// AutoLatency has the latency follow the paths and the receiver's playout.
	AutoLatency time.Duration = -1

	// queueAllowance is the part of a latency that a picture may spend behind a key frame.
	queueAllowance = 200 * time.Millisecond
	// repairTrips covers a repair that is itself lost, and the wait for the slowest path to show a gap.
	repairTrips = 3
	// longestAutoLatency bounds what a viewer's playout can make a relay hold.
	longestAutoLatency = 4 * time.Second
)

// Terms are how chunks are sent.
type Terms struct {
	Tolerance vrp.Tolerance
	Latency   time.Duration
	// Lifetime of zero is DefaultLifetime, or the latency and four round trips if that is more.
	Lifetime time.Duration
}

// latency takes the round trip of the slowest path in use, and the receiver's playout or zero.
// It can be generous, since a picture that comes whole waits for nothing.
func (t Terms) latency(rtt, playout time.Duration) time.Duration {
	if t.Latency != AutoLatency {
		return t.Latency
	}
	latency := queueAllowance + repairTrips*rtt
	if playout > 0 {
		latency = soundPatience(playout)
	}
	if t.Lifetime > 0 {
		latency = min(latency, t.Lifetime/2)
	}
	return min(latency, longestAutoLatency)
}

// soundPatience is how late a picture may be before its sound goes ahead, so that the sound keeps its time.
func soundPatience(playout time.Duration) time.Duration { return playout * 3 / 4 }
