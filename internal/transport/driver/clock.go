package driver

import "time"

// clock is the core's time. Steps of the wall clock do not move it, but it runs on while the machine
// sleeps, which Go's monotonic clock does not: a sender that misjudged a frame's age could send it
// again to a peer that has forgotten delivering it.
type clock struct {
	start     time.Time
	bootStart time.Duration
	drift     time.Duration // of the wall clock from the monotonic one, when last looked into
	slept     time.Duration
	sinceBoot func() time.Duration // counts sleep; zero where the system cannot tell
	// precise, if set, replaces Go's clock where that is coarse. It counts from start, and counts sleep.
	precise func() time.Duration
}

// newClock is told whether time is real. A test's may be virtual, which only Go's own clock knows.
func newClock(realTime bool) clock {
	c := clock{start: time.Now(), bootStart: sinceBoot(), sinceBoot: sinceBoot}
	if realTime {
		c.precise = startPreciseClock()
	}
	return c
}

func (c *clock) now() time.Duration {
	if c.precise != nil {
		return c.precise()
	}
	t := time.Now()
	return c.at(t.Sub(c.start), time.Duration(t.UnixNano()-c.start.UnixNano()))
}

// awake is now at half the cost, for a caller who knows that the machine has not slept since the last.
func (c *clock) awake() time.Duration {
	if c.precise != nil {
		return c.precise()
	}
	return time.Since(c.start) + c.slept
}

// fromCounter turns the count of a counter of that frequency into a time, without overflow.
func fromCounter(count, hertz int64) time.Duration {
	return time.Duration(count/hertz)*time.Second + time.Duration(count%hertz)*time.Second/time.Duration(hertz)
}

// at takes what the two clocks have counted since the start. Their parting is only the cue to make
// a system call, which tells sleep from a step.
func (c *clock) at(monotonic, wall time.Duration) time.Duration {
	if drift := wall - monotonic; (drift - c.drift).Abs() > time.Second {
		c.drift, c.slept = drift, max(c.slept, c.sinceBoot()-c.bootStart-monotonic)
	}
	return monotonic + c.slept
}
