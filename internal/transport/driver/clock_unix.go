//go:build linux || darwin

package driver

import (
	"time"

	"golang.org/x/sys/unix"
)

func sinceBoot() time.Duration {
	var t unix.Timespec
	if unix.ClockGettime(sleepCountingClock, &t) != nil {
		return 0
	}
	return time.Duration(t.Nano())
}
