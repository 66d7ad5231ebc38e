package media

import "time"

const (
	// While a stream is new, its first packets may have been slow, so each quicker one moves the clock at once.
	acquisition = 3 * time.Second
	// Afterwards the quickest packet of the last two windows steers it: by 1/e of the error in slewTime, and never faster than maxSlew.
	driftWindow, slewTime = 5 * time.Second, 10 * time.Second
	maxSlew               = 500e-6
	// longestOverdue is how long every packet may be late before the delay starts afresh.
	longestOverdue = 2 * time.Second
)

// clockRecovery finds the offset from a stream's time to when its quickest packets come.
type clockRecovery struct {
	offset             time.Duration
	least, leastBefore time.Duration // in this window and the one before
	// The times of the last restart, the window's start, the last sample, and the last that was not overdue.
	startAt, windowAt, at, timelyAt time.Duration
}

func (c *clockRecovery) restart(now, offset time.Duration) {
	*c = clockRecovery{offset, offset, offset, now, now, now, now}
}

func (c *clockRecovery) observe(now, sample, delay time.Duration) {
	gap := now - c.at
	if sample-c.offset <= delay || gap > longestOverdue/2 { // an outage says nothing of the clock
		c.timelyAt = now
	}
	if now-c.timelyAt > longestOverdue || c.offset-sample > max(delay/2, jumpTolerance) {
		c.restart(now, sample)
		return
	}
	if now-c.windowAt >= driftWindow {
		c.least, c.leastBefore, c.windowAt = sample, c.least, now
	}
	c.least, c.at = min(c.least, sample), now
	if now-c.startAt < acquisition {
		c.offset = min(c.offset, sample)
		return
	}
	slew := float64(min(c.least, c.leastBefore)-c.offset) / float64(slewTime)
	c.offset += time.Duration(max(min(slew, maxSlew), -maxSlew) * float64(min(gap, time.Second)))
}
