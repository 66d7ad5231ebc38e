package path

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestBatchesAreLongerOnShorterPaths(t *testing.T) {
	const micro = time.Microsecond
	for _, c := range []struct {
		rate         float64
		minRTT, wait time.Duration
	}{
		{256e6, 100 * micro, 2048 * micro}, // 64 KiB at 32 bytes a microsecond
		{256e6, 600 * micro, 1024 * micro},
		{256e6, 20 * time.Millisecond, 0},
		{256e6, 0, 0},
		{8e6, 100 * micro, maxBatchWait},
	} {
		var g batching
		assert.InDelta(t, c.wait, g.wait(time.Second, c.minRTT, c.rate), 1, "%+v", c)
		assert.InDelta(t, c.wait/2, g.wait(time.Second+c.wait/2, c.minRTT, c.rate), 1, "asking again adds nothing")
		assert.Zero(t, (&batching{disabled: true}).wait(time.Second, c.minRTT, c.rate))
	}
}
