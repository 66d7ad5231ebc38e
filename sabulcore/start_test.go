package sabulcore_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/peers"
)

func TestStartHardlyDelaysOtherTraffic(t *testing.T) {
	for _, mbit := range []float64{50, 70, 100, 140} {
		overSeeds(t, fmt.Sprint(mbit), 1, pathOf(mbit, 100*milli, 0, 0), func(t *testing.T, r *trial) {
			r.addOurs()
			var delayed time.Duration
			for range 2000 {
				r.world.Run(milli)
				if r.link.Forward.Wait(r.world.Now) > 30*milli {
					delayed += milli
				}
			}
			assert.Less(t, delayed, 200*milli)
		})
	}
}

// Heavy loss passes for congestion in some starts, until bursts have shown it to be chance.
func TestStartTakesBackACutForChance(t *testing.T) {
	worst, _ := worstAndMedian(t, 24, pathOf(50, 100*milli, 10, 0), func(r *trial) float64 {
		r.addOurs()
		r.world.RunUntil(time.Minute, func() bool { return r.meters[0].Bytes > 0 }) // the handshake may be lost too
		_, goodput := r.measure(0, 3*time.Second)
		return goodput
	})
	assert.Greater(t, worst, 33.0)
}

func TestStartFindsRoomAfterItsFirstFlightOverflowed(t *testing.T) {
	overSeeds(t, "", 1, pathOf(30, 100*milli, 0, 2*milli), func(t *testing.T, r *trial) {
		r.addOurs()
		_, goodput := r.measure(0, 3*time.Second)
		assert.Greater(t, goodput, 16.0)
	})
}

func TestStartLeavesNoParityForItsOvershoot(t *testing.T) {
	overSeeds(t, "", 2, pathOf(3, 30*milli, 0, 0), func(t *testing.T, r *trial) {
		sender, receiver := r.link.Pair(r.config, 0)
		encoder := sim.Steer(sender, receiver, frame.Frame{Latency: 40 * milli, Lifetime: time.Second},
			func(s peers.Status) float64 { return max(s.TargetRate, 1e6) })
		r.meters = append(r.meters, &encoder.Meter)
		_, goodput := r.measure(3*time.Second, 5*time.Second)
		assert.Greater(t, goodput, 2.5)
	})
}

func TestAdaptiveFillsAVeryShortQueueAlone(t *testing.T) {
	for loss, overflow := range map[float64]float64{0: 0.03, 20: 0.05} {
		overSeeds(t, fmt.Sprint(loss), 2, pathOf(100, 100*milli, loss, 3*milli), func(t *testing.T, r *trial) {
			r.addOurs()
			_, goodput := r.measure(7*time.Second, 10*time.Second)
			assert.Greater(t, goodput, 0.92*limitOf(r.shape))
			assert.Less(t, r.overflow(), overflow)
		})
	}
}
