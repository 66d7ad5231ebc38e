//go:build !windows

package driver

import "time"

// startPreciseClock returns nil, since Go's own clock is precise here.
func startPreciseClock() func() time.Duration { return nil }
