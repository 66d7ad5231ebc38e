package driver

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestClockCountsSleepAndIgnoresStepsOfTheWallClock(t *testing.T) {
	const s = time.Second
	var boot time.Duration
	c := clock{sinceBoot: func() time.Duration { return boot }}
	for _, step := range []struct {
		what                        string
		monotonic, wall, boot, want time.Duration
	}{
		{"running", 10 * s, 10 * s, 10 * s, 10 * s},
		{"set an hour ahead", 11 * s, 3611 * s, 11 * s, 11 * s},
		{"set two hours back", 12 * s, -3588 * s, 12 * s, 12 * s},
		{"ten minutes asleep", 13 * s, -2987 * s, 613 * s, 613 * s},
		{"running again", 14 * s, -2986 * s, 614 * s, 614 * s},
	} {
		boot = step.boot
		assert.Equal(t, step.want, c.at(step.monotonic, step.wall), step.what)
	}
}

func TestACounterIsReadWithoutOverflow(t *testing.T) {
	const hertz, year = 10_000_000, 365 * 24 * 3600
	assert.Equal(t, year*time.Second+100*time.Nanosecond, fromCounter(year*hertz+1, hertz))
}
