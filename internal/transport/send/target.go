package send

import (
	"math"
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/sabulcore"
)

const (
	// headroom is the share of the path that an encoder gets. On a path that varies it gets less, since the target falls faster than it rises.
	headroom = 0.93
	// A backlog of more than backlogSlack, which is a picture just posted, is to be gone within drainTime.
	backlogSlack, drainTime = 40 * time.Millisecond, 400 * time.Millisecond
	// riseTime is how long the target takes to close all but 1/e of a gap above it. It grows at most e-fold in that time.
	riseTime = 150 * time.Millisecond
	// While the path is too quick to be timed, it is taken to carry blindGrowth times what was posted in the last postedTime.
	blindGrowth, postedTime = 1.5, 400 * time.Millisecond
	// leastTarget is the share of the path that is left to it whatever the backlog.
	leastTarget = 0.1
)

// An encoderTarget works out the rate that an encoder can use as it is:
//
//	rate = headroom × usable / (1 + parity) − backlog / drainTime
//
// It falls with that at once, and rises toward it over riseTime.
type encoderTarget struct {
	// waiting counts the bytes of frames that have not started, and timed the part that has a latency or a lifetime.
	// Once there has been such a frame, the others are taken for another kind of traffic.
	waiting, timed int
	at             time.Duration
	relievedUntil  time.Duration // see noteRelief
	level          float32       // the target at that time, or zero
	parity, data   float32       // the bytes of parity that the path needs for a frame, and the frame's own, as averages
	posted         float32       // bits a second, averaged over postedTime
	fresh          int32         // bytes posted since at
	live           bool
}

// count adds a frame to the backlog, or with a sign of -1 takes it out.
func (t *encoderTarget) count(f *Frame, sign int) {
	t.waiting += sign * len(f.data)
	if f.timed() {
		t.timed, t.live = t.timed+sign*len(f.data), true
	}
}

// noteRelief takes a frame that was thinned, replaced or given up. The transport is then keeping the backlog down
// itself, and an encoder need leave no room for it. One that sets NoShed would rather do so.
func (t *encoderTarget) noteRelief(now time.Duration, f *Frame) {
	if !f.noShed {
		t.relievedUntil = now + time.Second
	}
}

func (t *encoderTarget) noteParity(f *Frame, share float64) {
	size := float32(len(f.data))
	t.parity, t.data = t.parity+(float32(share)*size-t.parity)/16, t.data+(size-t.data)/16
}

// rate is in bits a second of UDP payload.
func (t *encoderTarget) rate(now time.Duration, c *path.Conditions) float64 {
	backlog := t.waiting
	if t.live {
		backlog = t.timed
	}
	// What is in flight shows a stall before any Ack can, and the round trip shows a queue that is shared.
	usable := c.Usable
	if usable == 0 && c.RTT > 0 {
		usable = blindGrowth * float64(t.posted)
	}
	empty := c.BaseRTT + backlogSlack
	queued := max(float64(8*c.InFlight)-usable*empty.Seconds(), usable*(c.RTT-empty).Seconds())
	if now < t.relievedUntil {
		backlog, queued = 0, 0
	}
	room := headroom * usable / (1 + float64(t.parity/max(t.data, 1)))
	rate := max(room-max(float64(8*backlog)+queued, 0)/drainTime.Seconds(), leastTarget*room)
	// A stream that follows a few tiny frames would have a long climb from their level.
	if level := float64(t.level); level > sabulcore.MinRate && rate > level {
		fade := math.Exp(-float64(now-t.at) / float64(riseTime))
		return min(rate-(rate-level)*fade, level/fade)
	}
	return rate
}

// TargetRate returns the bits a second of UDP payload that an encoder's frames may take, or zero if nothing is known.
func (s *Sender) TargetRate(now time.Duration) float64 {
	conditions := s.paths.Conditions()
	return s.target.rate(now, &conditions)
}

// followTarget has the target rise from where it is now. It is called as frames are posted, so that it
// does not matter how often the application asks.
func (s *Sender) followTarget(now time.Duration, bytes int) {
	t := &s.target
	if span := now - t.at; span >= sabulcore.Tick {
		level, rate := s.TargetRate(now), float32(8*float64(t.fresh)/span.Seconds())
		// The first span is all that there is to go by.
		weight := float32(min(span.Seconds()/postedTime.Seconds(), 1))
		if t.posted == 0 {
			weight = 1
		}
		t.level, t.posted, t.fresh, t.at = float32(level), t.posted+(rate-t.posted)*weight, 0, now
	}
	t.fresh = int32(min(int64(t.fresh)+int64(bytes), math.MaxInt32))
}
