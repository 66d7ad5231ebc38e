package sabulcore

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPacerKeepsItsRateOnACoarseTimer(t *testing.T) {
	const packetSize, worst = 1472, 1100 * time.Microsecond
	random := rand.New(rand.NewPCG(1, 1))
	for name, oversleep := range map[string]func() time.Duration{
		"exact":  func() time.Duration { return 0 },
		"random": func() time.Duration { return time.Duration(random.Int64N(int64(worst) + 1)) },
		"worst":  func() time.Duration { return worst },
	} {
		for _, rate := range []float64{100e3, 1e6, 7e6, 20e6, 100e6, 1e9, 10e9, 40e9} {
			var p Pacer
			now, sent := time.Duration(0), 0.0
			for now < 2*time.Second || sent < 2000*packetSize {
				for p.Advance(now, rate); p.Credit() >= 0; sent += packetSize {
					p.Spend(packetSize)
				}
				wake := p.Wait(0)
				require.GreaterOrEqual(t, wake-now, leastWait)
				now = wake + oversleep()
			}
			assert.InEpsilon(t, rate, sent*8/now.Seconds(), 0.001, "%s timer at %g bit/s", name, rate)
		}
	}
}

func TestPacerArithmetic(t *testing.T) {
	const rate = 8e6 // a byte each microsecond
	var p Pacer
	p.Advance(time.Hour, rate)
	assert.InDelta(t, 1000, p.Credit(), 1e-6, "a millisecond in hand")

	p.Spend(3000)
	assert.InDelta(t, 2001*time.Microsecond, p.Wait(0)-time.Hour, 1000, "the debt and a byte")

	p.Advance(time.Hour+time.Millisecond, 2*rate)
	assert.InDelta(t, -1000, p.Credit(), 1e-6, "the past is credited at the old rate")

	p.Advance(2*time.Hour, rate)
	assert.InDelta(t, 4500, p.Credit(), 1e-6, "a stall is made up for only so far")

	p.Rest()
	p.Advance(3*time.Hour, rate)
	assert.InDelta(t, 1000, p.Credit(), 1e-6, "and a rest not at all")
}

func TestPacerCreditsNoMomentTwice(t *testing.T) {
	var p Pacer
	p.Advance(time.Second, 8e6)
	p.Spend(5000)
	before := p.Credit()
	p.Advance(0, 8e6)
	p.Advance(time.Second, 8e6)
	assert.Equal(t, before, p.Credit())
}

func TestPacerSurvivesAnyRate(t *testing.T) {
	for _, rate := range []float64{math.NaN(), math.Inf(-1), -1, 0, 1} {
		var p Pacer
		p.Advance(0, rate)
		p.Spend(MinRate / 8)
		assert.InEpsilon(t, time.Second, p.Wait(0), 0.01, "%v counts as MinRate", rate)
	}
	var p Pacer
	p.Advance(0, math.Inf(1))
	p.Advance(0, math.Inf(1))
	assert.Equal(t, bytesIn(restBurst, maxRate), p.Credit())
	assert.Equal(t, leastWait, p.Wait(0))
}

func TestPacerCreditsAllOfALongWait(t *testing.T) {
	const rate, wait = 8e6, 10 * time.Millisecond
	var p Pacer
	p.Advance(0, rate)
	p.Spend(1001)
	assert.Equal(t, wait, p.Wait(wait))
	assert.False(t, p.Advance(wait+catchUp, rate))
	assert.InDelta(t, 13_999, p.Credit(), 1e-6)
	assert.True(t, p.Advance(wait+2*catchUp, rate), "it overslept")
}

func TestPacerKeepsItsRateOnATimerThatIsAlwaysLate(t *testing.T) {
	const step, rate, packet = 15625 * time.Microsecond, 80e6, 1000
	var p Pacer
	sent := 0
	for now := step; now <= 10*time.Second; now += step {
		for p.Advance(now, rate); p.Credit() >= 0; sent += packet {
			p.Spend(packet)
		}
		p.Wait(0)
	}
	assert.InEpsilon(t, rate/8*10, sent, 0.01)
}
