package sabulcore

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func twoBoundMicros(d *lawDriver) int { return int(math.Round(1e6 / d.speed())) }

// twoBoundAfter ends a period in which so many of 10,000 packets were lost, and returns the interval.
func twoBoundAfter(d *lawDriver, lost int) int {
	d.tell(200*time.Millisecond, lawNews(10_000-lost, lost))
	return twoBoundMicros(d)
}

// twoBoundStarted returns the law with its clock running, and that many clean periods behind it.
func twoBoundStarted(periods int) *lawDriver {
	d := &lawDriver{Controller: TwoBound()}
	d.tell(0, lawNews(1, 0))
	for range periods {
		twoBoundAfter(d, 0)
	}
	return d
}

func TestTwoBoundAcceleratesToOneMicrosecond(t *testing.T) {
	d := twoBoundStarted(0)
	d.tell(199*time.Millisecond, lawNews(1, 0))
	assert.Equal(t, 1280, twoBoundMicros(d))
	for _, interval := range []int{640, 320, 160, 80, 40, 20, 10, 5, 2, 1, 1} {
		assert.Equal(t, interval, twoBoundAfter(d, 0))
	}
	assert.Equal(t, 2, twoBoundAfter(d, 200))
	assert.Equal(t, 3, twoBoundAfter(d, 200))
}

func TestTwoBoundTakesAStepBackAndStopsAccelerating(t *testing.T) {
	d := twoBoundStarted(3)
	assert.Equal(t, 320, twoBoundAfter(d, 200)) // 0.9 * 2% = 1.8%
	assert.Equal(t, 320, twoBoundAfter(d, 0))   // 0.18%
	assert.Equal(t, 319, twoBoundAfter(d, 0))   // 0.018%: 320 * (1 + 0.00018 - 0.001) = 319.7
}

func TestTwoBoundRegulates(t *testing.T) {
	d := twoBoundStarted(1)
	assert.Equal(t, 640, twoBoundAfter(d, 50))   // 0.45% ends the acceleration
	assert.Equal(t, 691, twoBoundAfter(d, 1000)) // 0.045% + 9%: 640 * (1 + 0.09045 - 0.01) = 691.5
	assert.Equal(t, 691, twoBoundAfter(d, 0))    // 0.9045%
	assert.Equal(t, 692, twoBoundAfter(d, 110))  // 1.08%: 691.6 rounds down, so a microsecond is added
	assert.Equal(t, 692, twoBoundAfter(d, 0))    // 0.108%
	assert.Equal(t, 691, twoBoundAfter(d, 0))    // 0.0108%: 691.4
}

func TestTwoBoundFallsToMinRateAndClimbsInProportion(t *testing.T) {
	d := twoBoundStarted(0)
	for range 20 {
		twoBoundAfter(d, 10_000)
	}
	assert.Equal(t, 1_000_000, twoBoundMicros(d))
	for range 4 { // 10%, 1%, 0.1%, 0.01%
		twoBoundAfter(d, 0)
	}
	assert.InDelta(t, 1e6*(1+0.0001-0.001), twoBoundMicros(d), 2)
}

func TestTwoBoundWarnsOfLossReportsTwiceAPeriod(t *testing.T) {
	d := twoBoundStarted(0)
	for range 2 {
		added := map[int]int{}
		for report := 1; report <= 1000; report++ {
			before := twoBoundMicros(d)
			d.tell(0, lawNews(0, 3))
			if twoBoundMicros(d) != before {
				added[report] = twoBoundMicros(d) - before
			}
		}
		assert.Equal(t, map[int]int{50: 2, 300: 2}, added)
		twoBoundAfter(d, 0)
	}
}

func TestTwoBoundWarnsOnceOfEachBacklog(t *testing.T) {
	d := twoBoundStarted(0)
	for _, step := range []struct{ inFlight, interval int }{
		{19_200, 1280}, {19_201, 2560}, {25_000, 2560}, {19_000, 2560}, {19_201, 5120},
	} {
		d.tell(0, Feedback{InFlight: step.inFlight * lawTestPacket})
		assert.Equal(t, step.interval, twoBoundMicros(d))
	}
}

func TestTwoBoundOpensItsWindowOnceAnswered(t *testing.T) {
	assert.Equal(t, initialWindow, TwoBound().Pace(0).Window)
	assert.Equal(t, 25_600.0, twoBoundStarted(0).window())
}
