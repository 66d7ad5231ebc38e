package udp

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// spend has s wait many times for a packet that takes so long, and returns how long it spun.
func spend(s *spinner, waits int, takes time.Duration) (spun time.Duration, paid int) {
	for range waits {
		start := time.Now()
		if s.spin(func() bool {
			time.Sleep(10 * time.Microsecond)
			return time.Since(start) >= takes
		}) {
			paid++
		}
		spun += time.Since(start)
	}
	return spun, paid
}

func TestSpinningStopsWhereItDoesNotPayAndResumesWhereItDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s spinner
		_, paid := spend(&s, 100, longestSpin/2)
		assert.Equal(t, 100, paid)

		spun, paid := spend(&s, 100*mostRests, 2*longestSpin)
		assert.Zero(t, paid)
		assert.InDelta(t, 108, float64(spun/longestSpin), 2, "eight doublings, and then one in mostRests")

		_, paid = spend(&s, 2*mostRests, longestSpin/2)
		assert.GreaterOrEqual(t, paid, mostRests)
	})
}
