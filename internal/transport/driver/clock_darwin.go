package driver

import "golang.org/x/sys/unix"

const sleepCountingClock = unix.CLOCK_MONOTONIC
