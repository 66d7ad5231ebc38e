package sabulcore_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/peers"
)

// These are the cases of https://www.rfc-editor.org/rfc/rfc8867#section-5, with encoders that follow TargetRate.
// The RFC sets no bounds, so those here are ours.

const (
	leastMedia, mostMedia = 150e3, 1.5e6
	// inTime is as long as a call can bear.
	inTime = 400 * milli
)

func mediaPath(mbit float64) netsim.Shape {
	return netsim.Shape{Rate: mbit * 1e6, Delay: 50 * milli, Queue: 300 * milli}
}

func (r *trial) steer(sender, receiver *sim.Host) *sim.Encoder {
	r.world.Run(r.upTo(time.Second / 30)) // or all would take their pictures at one instant, whatever the seed
	encoder := sim.Steer(sender, receiver, frame.Frame{Lifetime: time.Second}, func(s peers.Status) float64 {
		return min(max(s.TargetRate, leastMedia), mostMedia)
	})
	r.meters = append(r.meters, &encoder.Meter)
	return encoder
}

func (r *trial) addEncoder() *sim.Encoder { return r.steer(r.link.Pair(r.config, 0)) }

func assertTimely(t *testing.T, share float64, encoders ...*sim.Encoder) {
	t.Helper()
	for _, e := range encoders {
		assert.Greater(t, e.Within(e.Delays, inTime), share)
	}
}

// step sets the forward rate for span, and checks that the encoders use it, after 5 s to settle.
func (r *trial) step(t *testing.T, mbit float64, span time.Duration) []float64 {
	t.Helper()
	r.link.Forward.Reshape(mediaPath(mbit))
	each, sum := r.measure(5*time.Second, span-5*time.Second)
	t.Logf("at %v Mbit/s: %.2f", mbit, each)
	assert.Greater(t, sum, 0.6*min(mbit, float64(len(each))*mostMedia/1e6), "at %v Mbit/s", mbit)
	return each
}

func TestMediaFollowsAVariableCapacity(t *testing.T) {
	overSeeds(t, "one flow", 4, mediaPath(1), func(t *testing.T, r *trial) {
		encoder := r.addEncoder()
		r.step(t, 1, 40*time.Second)
		for _, mbit := range []float64{2.5, 0.6, 1} {
			r.step(t, mbit, 20*time.Second)
		}
		assertTimely(t, 0.98, encoder)
	})
	overSeeds(t, "two flows", 4, mediaPath(4), func(t *testing.T, r *trial) {
		first, second := r.addEncoder(), r.addEncoder()
		for _, mbit := range []float64{4, 2, 3.5, 1, 2} {
			assert.Greater(t, jainIndex(r.step(t, mbit, 25*time.Second)), 0.85)
		}
		assertTimely(t, 0.9, first, second)
	})
}

func TestMediaBearsACongestedWayBack(t *testing.T) {
	overSeeds(t, "", 4, mediaPath(2), func(t *testing.T, r *trial) {
		forward := r.addEncoder()
		near, far := r.link.Pair(r.config, 0)
		back := r.steer(far, near)
		r.meters = r.meters[:1]
		r.world.At(35*time.Second, func() { r.link.Back.Reshape(mediaPath(0.8)) })
		r.world.At(70*time.Second, func() { r.link.Back.Reshape(mediaPath(2)) })
		for _, mbit := range []float64{2, 1, 0.5, 2, 2} {
			r.step(t, mbit, 20*time.Second)
		}
		assertTimely(t, 0.95, forward, back)
	})
}

func TestMediaFlowsShareALink(t *testing.T) {
	overSeeds(t, "joining", 4, mediaPath(3.5), func(t *testing.T, r *trial) {
		var encoders []*sim.Encoder
		for _, span := range []time.Duration{20, 20, 80} {
			encoders = append(encoders, r.addEncoder())
			assert.Greater(t, jainIndex(r.step(t, 3.5, span*time.Second)), 0.9)
		}
		assertTimely(t, 0.93, encoders...)
	})
	overSeeds(t, "pausing", 4, mediaPath(3.5), func(t *testing.T, r *trial) {
		encoders := []*sim.Encoder{r.addEncoder(), r.addEncoder(), r.addEncoder()}
		r.step(t, 3.5, 40*time.Second)
		encoders[1].Paused = true
		r.step(t, 3.5, 20*time.Second)
		encoders[1].Paused = false
		assert.Greater(t, jainIndex(r.step(t, 3.5, 60*time.Second)), 0.9)
		assertTimely(t, 0.93, encoders...)
	})
	overSeeds(t, "round trips", 4, netsim.Shape{Rate: 4e6, Delay: 10 * milli, Queue: 300 * milli}, func(t *testing.T, r *trial) {
		var encoders []*sim.Encoder
		trips := []time.Duration{10, 25, 50, 100, 150}
		for _, oneWay := range trips {
			encoders = append(encoders, r.steer(r.link.Pair(r.config, 2*(oneWay-10)*milli)))
			r.world.Run(10 * time.Second)
		}
		each, sum := r.measure(0, 100*time.Second)
		t.Logf("%.2f", each)
		assert.Greater(t, sum, 3.2)
		assert.Greater(t, jainIndex(each), 0.8)
		var timely []float64
		for i, e := range encoders {
			timely = append(timely, e.Within(e.Delays, inTime+trips[i]*milli))
		}
		slices.Sort(timely)
		assert.Greater(t, timely[2], 0.9, "the median encoder")
		assert.Greater(t, timely[0], 0.75, "the worst")
	})
}

func TestMediaHoldsItsOwnBesideTCP(t *testing.T) {
	overSeeds(t, "a long flow", 4, mediaPath(2), func(t *testing.T, r *trial) {
		r.addCubic()
		r.world.Run(5 * time.Second)
		r.addEncoder()
		each, sum := r.measure(10*time.Second, 100*time.Second)
		t.Logf("%.2f", each)
		assert.Greater(t, slices.Min(each), sum/5)
	})
	overSeeds(t, "short flows", 4, mediaPath(2), func(t *testing.T, r *trial) {
		var fetch func()
		fetch = func() {
			r.link.CubicTransfer(r.shape.Delay, 30_000+r.random.Int64N(20_000))
			r.world.At(r.world.Now+time.Duration(r.random.ExpFloat64()*float64(10*time.Second)), fetch)
		}
		for range 10 {
			r.world.At(r.upTo(10*time.Second), fetch)
		}
		first, second := r.addEncoder(), r.addEncoder()
		each, sum := r.measure(5*time.Second, 100*time.Second)
		t.Logf("%.2f", each)
		assert.Greater(t, sum, 1.0)
		assertTimely(t, 0.9, first, second)
	})
}
