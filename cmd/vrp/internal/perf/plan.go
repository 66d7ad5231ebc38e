// Package perf measures a path with bulk or frame traffic, between a client and a listener.
//
// Each flow is a conversation in vrp frames. The client offers a [Plan] and the listener accepts it.
// The end that will receive reads the other's clock if it needs to, and says that it is ready.
// While the traffic runs, the receiver tells each second what arrived, and the sender answers with
// the same [Report] completed from its own counts, so that both ends show the same figures.
package perf

import (
	"fmt"
	"math"
	"time"

	"github.com/vrp/vrp"
)

// A listener holds clients to these too.
const (
	// MaxFlows limits the flows of one test, and those that a listener serves at once.
	MaxFlows     = 64
	maxDuration  = 24 * time.Hour
	maxDeadline  = time.Minute
	minFrameSize = 32
	maxFrameSize = 16 << 20
	maxFrameRate = 100_000
)

// interval is the time between reports.
const interval = time.Second

// A Plan says what each flow of a test does.
type Plan struct {
	Flows int
	// Reverse makes the listener send.
	Reverse bool
	// Duration includes Omit, the start that the summary leaves out.
	Duration, Omit time.Duration

	FrameSize int
	// FrameRate is in frames a second. Zero is bulk traffic: as many as the path takes.
	FrameRate float64
	// A frame is on time if it arrives within Deadline of when it was due to leave.
	Deadline time.Duration
	// Tolerance has as its critical range the first Critical bytes of each frame.
	Tolerance vrp.Tolerance
	Critical  int
}

// Bulk reports whether frames go as fast as they can, and are not timed.
func (p Plan) Bulk() bool { return p.FrameRate == 0 }

// Validate returns an error unless the plan can be carried out.
func (p Plan) Validate() error {
	switch {
	case p.Flows < 1 || p.Flows > MaxFlows:
		return fmt.Errorf("there are %d flows; there must be from 1 to %d", p.Flows, MaxFlows)
	case p.Duration <= 0 || p.Duration > maxDuration:
		return fmt.Errorf("the time is %v; it must be above 0 and at most %v", p.Duration, maxDuration)
	case p.Omit < 0 || p.Omit >= p.Duration:
		return fmt.Errorf("the time to omit is %v; it must be from 0 to less than the whole %v", p.Omit, p.Duration)
	case p.FrameSize < minFrameSize || p.FrameSize > maxFrameSize:
		return fmt.Errorf("the frame size is %d; it must be from %d bytes to %d MiB", p.FrameSize, minFrameSize, maxFrameSize>>20)
	case !(p.FrameRate >= 0 && p.FrameRate <= maxFrameRate):
		return fmt.Errorf("the frame rate is %v; it must be from 0 to %d a second", p.FrameRate, maxFrameRate)
	case !p.Bulk() && (p.Deadline <= 0 || p.Deadline > maxDeadline):
		return fmt.Errorf("the deadline is %v; it must be above 0 and at most %v", p.Deadline, maxDeadline)
	case !p.Bulk() && p.framesBefore(p.Omit) == p.framesBefore(p.Duration):
		return fmt.Errorf("no frame is due between %v and %v", p.Omit, p.Duration)
	}
	return p.tolerance().Validate(p.FrameSize)
}

func (p Plan) tolerance() vrp.Tolerance {
	tolerance := p.Tolerance
	tolerance.Critical = []vrp.Range{{Start: 0, End: min(max(p.Critical, headerSize), p.FrameSize)}}
	return tolerance
}

// framesBefore counts the frames that are due before t.
func (p Plan) framesBefore(t time.Duration) int64 {
	const rounding = 1e-12 // 1.1 s at 100 a second is 110 frames, not 110.00000000000001
	return int64(math.Ceil(t.Seconds() * p.FrameRate * (1 - rounding)))
}

func (p Plan) due(frame int64) time.Duration {
	return time.Duration(float64(frame) / p.FrameRate * float64(time.Second))
}

func (p Plan) intervals() int { return int((p.Duration + interval - 1) / interval) }

// span returns the start and end of an interval. The last one may be short.
func (p Plan) span(index int) (from, to time.Duration) {
	from = time.Duration(index) * interval
	return from, min(from+interval, p.Duration)
}
