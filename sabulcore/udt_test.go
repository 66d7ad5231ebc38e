package sabulcore

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// udtPair reports a packet that closed a pair.
func udtPair(gap time.Duration) Feedback {
	f := lawNews(1, 0)
	f.PairGap = gap
	return f
}

// udtGainAtTick returns the packets a second that the next SYN adds.
func udtGainAtTick(d *lawDriver, f Feedback) float64 {
	before := d.speed()
	d.tell(Tick, f)
	return d.speed() - before
}

func TestUDTSlowStart(t *testing.T) {
	d := &lawDriver{Controller: UDT()}
	assert.True(t, d.Pace(0).Pairs)
	for _, step := range []struct{ arrived, window int }{{1, 2}, {1, 2}, {2, 4}, {4, 8}} {
		d.tell(lawTestRTT, lawNews(step.arrived, 0))
		assert.Equal(t, float64(step.window), d.window())
		assert.Equal(t, 1e6, d.speed())
	}
	d.tell(0, lawLossAt(0))
	d.tell(0, lawNews(8, 0))
	assert.Equal(t, 8.0, d.window(), "a loss ends it")
	assert.Equal(t, Tick, d.frozenFor())
}

func TestUDTIncreaseFollowsThePairs(t *testing.T) {
	for _, row := range []struct {
		gap  time.Duration
		gain float64 // packets in each SYN period
	}{
		{12 * time.Microsecond, 1e5 * 0.01 / 1000},  // B = 83,333
		{120 * time.Microsecond, 1e4 * 0.01 / 1000}, // B = 8,333
		{200 * time.Millisecond, 1.0 / 1250},        // B = 5: 1/MTU is more than 10 * 0.01/1000
		{0, 1e3 * 0.01 / 1000},                      // no pair yet: the speed, 889, stands in
	} {
		d := lawPastSlowStart(UDT(), time.Millisecond)
		assert.InDelta(t, row.gain, udtGainAtTick(d, udtPair(row.gap))*0.01, 1e-9, row.gap)
	}
}

func TestUDTBandwidthIsAnAverageOfMedians(t *testing.T) {
	d := lawPastSlowStart(UDT(), time.Millisecond)
	for _, gap := range []time.Duration{time.Microsecond, 200 * time.Microsecond, time.Second} {
		d.tell(0, udtPair(gap))
	}
	assert.InDelta(t, 10, udtGainAtTick(d, lawNews(1, 0)), 1e-9) // B = 5,000
	for range 16 {
		d.tell(0, udtPair(50*time.Microsecond))
	}
	// B = 20,000 - 15,000 * 0.875^n is 6,875, 8,516 and 9,951, and then 11,207.
	for _, gain := range []float64{10, 10, 10, 100} {
		assert.InDelta(t, gain, udtGainAtTick(d, lawNews(1, 0)), 1e-9)
	}
}

func TestUDTIncreasesBelowOnePercentLoss(t *testing.T) {
	d := lawPastSlowStart(UDT(), time.Millisecond)
	d.tell(Tick, lawNews(1, 0))
	assert.Positive(t, udtGainAtTick(d, lawNews(990, 10))) // 0.9 * 1% = 0.9%
	assert.Zero(t, udtGainAtTick(d, lawNews(989, 11)))     // 0.09% + 0.9 * 1.1% = 1.08%
}

func TestUDTWindowFollowsTheArrivalSpeed(t *testing.T) {
	d := lawPastSlowStart(UDT(), time.Millisecond)
	assert.Equal(t, 12.0, d.window())
	d.tell(Tick, lawArrivals(10, time.Millisecond))
	assert.InDelta(t, 0.875*12+0.125*(0.1+0.01)*1000, d.window(), 1e-3)
	d.tell(Tick, lawArrivals(50, time.Second)) // a pause, which the median rejects
	assert.InDelta(t, 0.875*24.25+0.125*110, d.window(), 1e-3)
	for range 200 {
		d.tell(Tick, lawArrivals(5, 2*time.Millisecond))
	}
	assert.InDelta(t, 0.11*500, d.window(), 1e-3)
}

func TestUDTDelayWarning(t *testing.T) {
	d := &lawDriver{Controller: UDT()}
	var warnedAt []int
	for tick := range 60 {
		f := lawArrivals(10, time.Millisecond)
		f.Newest.RTT += time.Duration(tick) * time.Microsecond
		before := d.speed()
		d.tell(Tick, f)
		if d.speed() >= before {
			continue
		}
		warnedAt = append(warnedAt, tick)
		assert.Equal(t, Tick, d.frozenFor())
		if tick == 16 {
			assert.InDelta(t, 1000/1.125, d.speed(), 1e-6, "it ends slow start")
		} else {
			assert.InDelta(t, (before+1)/1.125, d.speed(), 1e-6)
		}
	}
	// Sixteen samples fill the history, and two round trips are twenty ticks.
	assert.Equal(t, []int{16, 36, 56}, warnedAt)

	before := d.speed()
	d.tell(0, lawLossAt(d.now-5*Tick))
	assert.Equal(t, before, d.speed(), "the warning has answered for what was sent before it")
}
