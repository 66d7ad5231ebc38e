package vrp_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

func TestTheFirstFrameArrivesOneTripAfterTheHandshake(t *testing.T) {
	for name, f := range map[string]vrp.Frame{
		"one packet": reliable(100),
		"reliable":   reliable(30_000),
		"tolerant":   tolerant(30_000),
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, nil)
			start := time.Now()
			p.post(t, f)
			expect(t, p.receiver, f)
			assert.Less(t, time.Since(start), rtt+rtt)
		})
	}
}

func TestASmallFrameOvertakesALargeOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		large, small := reliable(8<<20), reliable(500)
		behind := p.post(t, large)
		time.Sleep(time.Second) // the large frame now fills the path, and will for two seconds more

		start := time.Now()
		p.post(t, small)
		expect(t, p.receiver, small)
		assert.Less(t, time.Since(start), trip+rtt, "it waits for no more than the bottleneck's queue")
		assert.False(t, ended(behind))
		expect(t, p.receiver, large)
	})
}

func TestSmallFramesSharePackets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const count = 5000
		// A slow start keeps the frames waiting, however the goroutines are scheduled.
		p := newPair(t, vrptest.Path{Rate: 2e6, RTT: rtt}, nil)
		f := reliable(20)
		for range count {
			p.post(t, f)
		}
		for range count {
			expect(t, p.receiver, f)
		}
		assert.Less(t, p.sender.Stats().PacketsTracked, int64(count/4))
	})
}
