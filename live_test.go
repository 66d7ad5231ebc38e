package vrp_test

import (
	"errors"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

const (
	// A sensor makes 10 Mbit/s, and narrow carries 47% of that.
	scanSize, scanEvery = stampSize + 12*10_416, 100 * ms
	settling, watching  = 3 * time.Second, 5 * time.Second
	scansWatched        = int(watching / scanEvery)
)

var (
	narrow    = vrptest.Path{Rate: 5e6, RTT: 20 * ms}
	thinnable = vrp.Frame{Lifetime: 300 * ms, Tolerance: scans}
	whole     = vrp.Frame{Lifetime: 400 * ms}
)

// sense runs a sensor for each frame, on channels of their own, and returns what comes once they have settled.
func (p *pair) sense(t *testing.T, frames ...vrp.Frame) []sighting {
	t.Helper()
	sensors := p.startSensors(t, frames...)
	time.Sleep(settling)
	return observe(sensors...)
}

func (p *pair) startSensors(t *testing.T, frames ...vrp.Frame) (sensors []*sensor) {
	t.Helper()
	if testing.Short() {
		t.Skip("megabytes, each checked byte by byte")
	}
	for i, f := range frames {
		f.Channel = uint16(i)
		sensors = append(sensors, &sensor{Frame: f, size: scanSize, every: scanEvery})
		sensors[i].run(t, p.sender, p.receiver)
	}
	return sensors
}

// usage returns the share of a path's rate that reached the reader as data.
func usage(path vrptest.Path, seen ...sighting) (share float64) {
	for _, s := range seen {
		share += float64(8*s.bytes) / watching.Seconds() / path.Rate
	}
	return share
}

func changed[T any](value T, change func(*T)) T {
	change(&value)
	return value
}

func TestSlowPathThinsEveryFrameAndKeepsNoQueue(t *testing.T) {
	type (
		path  = vrptest.Path
		frame = vrp.Frame
	)
	for name, c := range map[string]struct {
		path
		frame
	}{
		"half the rate":   {narrow, thinnable},
		"5% too slow":     {changed(narrow, func(p *path) { p.Rate = 10e6 }), thinnable},
		"far":             {changed(narrow, func(p *path) { p.RTT = 100 * ms }), thinnable},
		"bloated":         {changed(narrow, func(p *path) { p.Queue = 2 * time.Second }), thinnable},
		"lossy":           {changed(narrow, func(p *path) { p.Loss = 0.02 }), thinnable},
		"Latest":          {narrow, changed(thinnable, func(f *frame) { f.Latest = true })},
		"Ordered":         {narrow, changed(thinnable, func(f *frame) { f.Ordered = true })},
		"a long lifetime": {narrow, changed(thinnable, func(f *frame) { f.Lifetime = time.Second })},
		"a long latency":  {narrow, changed(thinnable, func(f *frame) { f.Latency = 200 * ms })},
		"short holes":     {narrow, changed(thinnable, func(f *frame) { f.Tolerance.MaxBurst = 1200 })},
		"a small window":  {narrow, changed(thinnable, func(f *frame) { f.Tolerance.Window = 4000 })},
		"rows":            {narrow, changed(thinnable, func(f *frame) { f.Tolerance.Unit = 2560 })},
		"a large header": {narrow, changed(thinnable, func(f *frame) {
			f.Tolerance.MaxLoss, f.Tolerance.Critical = 0.9, []vrp.Range{{End: 30_000}}
		})},
	} {
		runVirtual(t, name, func(t *testing.T) {
			seen := newPair(t, c.path, nil).sense(t, c.frame)[0]
			assert.GreaterOrEqual(t, seen.frames, scansWatched-2)
			assert.Greater(t, usage(c.path, seen), 0.87, "no more is left out than it takes")
			// A frame takes one interval to send, and is then the newest for another.
			assert.Less(t, seen.age, scanEvery*3/2+c.RTT/2+60*ms)
			assert.Less(t, seen.longestHole, scanSize/6, "evenly")
		})
	}
}

func TestFramesThatFitAreNotThinned(t *testing.T) {
	runVirtual(t, "a steady stream", func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 13e6, RTT: 20 * ms}, nil)
		assert.GreaterOrEqual(t, p.sense(t, thinnable)[0].frames, scansWatched-1)
		assert.Zero(t, p.sender.Stats().BytesShed)
	})
	runVirtual(t, "a burst within its lifetime", func(t *testing.T) {
		p := newPair(t, narrow, nil)
		deliver(t, p.sender, p.receiver, reliable(500_000))
		f := vrp.Frame{Data: reliable(scanSize).Data, Tolerance: scans, Lifetime: 1500 * ms}
		for _, pending := range []*vrp.Pending{p.post(t, f), p.post(t, f), p.post(t, f), p.post(t, f)} {
			receipt, err := pending.Wait(bounded(t))
			require.NoError(t, err)
			assert.Zero(t, receipt.Shed)
		}
	})
	runVirtual(t, "NoShed", func(t *testing.T) {
		p := newPair(t, narrow, nil)
		seen := p.sense(t, changed(thinnable, func(f *vrp.Frame) { f.NoShed, f.Lifetime = true, 400*ms }))[0]
		assert.Zero(t, p.sender.Stats().BytesShed)
		assert.Greater(t, usage(narrow, seen), 0.85)
	})
}

func TestBurstIsThinnedSoThatAllOfItComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, narrow, nil)
		deliver(t, p.sender, p.receiver, reliable(500_000))
		before := p.sender.Stats()
		f, shed := vrp.Frame{Data: reliable(scanSize).Data, Tolerance: scans, Lifetime: 500 * ms}, 0
		for _, pending := range []*vrp.Pending{p.post(t, f), p.post(t, f), p.post(t, f)} {
			receipt, err := pending.Wait(bounded(t))
			require.NoError(t, err)
			assert.InDelta(t, 0.28, float64(receipt.Shed)/scanSize, 0.15) // the path has time for three quarters
			assert.Equal(t, expect(t, p.receiver, f).Holes, receipt.Holes)
			shed += receipt.Shed
		}
		after := p.sender.Stats()
		assert.EqualValues(t, shed, after.BytesShed)
		assert.Less(t, after.PacketsLost-before.PacketsLost, int64(shed/1500/4), "shed bytes are not the path's loss")
	})
}

func TestSlowPathCarriesTheWholeFramesThatFit(t *testing.T) {
	high := changed(whole, func(f *vrp.Frame) { f.Priority = vrp.PriorityHigh })
	for name, c := range map[string]struct {
		rate   float64
		frames []vrp.Frame
		least  []int
	}{
		"half the rate":        {5e6, []vrp.Frame{whole}, []int{21}},
		"5% too slow":          {10e6, []vrp.Frame{whole}, []int{45}},
		"Once":                 {5e6, []vrp.Frame{{Lifetime: 400 * ms, Once: true}}, []int{18}},
		"beyond the tolerance": {2.5e6, []vrp.Frame{changed(thinnable, func(f *vrp.Frame) { f.Lifetime = 400 * ms })}, []int{22}},
		"three channels":       {5e6, []vrp.Frame{whole, whole, whole}, []int{5, 5, 5}},
		"two priorities":       {16e6, []vrp.Frame{high, whole}, []int{49, 22}},
		"beside a backlog":     {5e6, []vrp.Frame{whole, {}}, []int{10, 10}},
	} {
		runVirtual(t, name, func(t *testing.T) {
			path := vrptest.Path{Rate: c.rate, RTT: 20 * ms}
			seen := newPair(t, path, nil).sense(t, c.frames...)
			for i, least := range c.least {
				assert.GreaterOrEqual(t, seen[i].frames, least, "channel %d", i)
			}
			least := 0.8
			if c.frames[0].Once {
				least = 0.7 // each packet that overflows costs a frame
			}
			assert.Greater(t, usage(path, seen...), least)
		})
	}
}

func TestSmallFramesPassOneThatRushes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, narrow, nil)
		p.startSensors(t, whole, whole)
		commands := &sensor{Frame: vrp.Frame{Channel: 9}, size: 100, every: 10 * ms}
		commands.run(t, p.sender, p.receiver)
		time.Sleep(settling)
		assert.Less(t, observe(commands)[0].age, 70*ms) // the path's own queue is 35 ms
	})
}

func TestHopelessFrameFailsEarlyAndSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, narrow, nil)
		deliver(t, p.sender, p.receiver, reliable(1_000_000))
		before, start := p.sender.Stats(), time.Now()
		_, err := p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Data: make([]byte, 5e6), Lifetime: 2 * time.Second})
		require.ErrorIs(t, err, vrp.ErrTooSlow)
		require.ErrorIs(t, err, vrp.ErrExpired)
		assert.Regexp(t, `was not delivered: the path is too slow.*about [45]\.\d+ Mbit/s`, err.Error())
		assert.Less(t, time.Since(start), 400*ms)
		assert.Less(t, p.sender.Stats().BytesOut-before.BytesOut, int64(250_000))
		assert.EqualValues(t, 1, p.sender.Stats().FramesTooSlow)
		assert.NoError(t, p.sender.Close())
	})
}

func TestLiveDataFollowsThePath(t *testing.T) {
	for name, c := range map[string]struct {
		from, to float64
		frames   int
		share    float64 // of the bytes
	}{
		"slower":             {50e6, 5e6, scansWatched - 1, 0.43},
		"faster":             {5e6, 20e6, scansWatched - 1, 0.97},
		"no longer hopeless": {0.5e6, 5e6, scansWatched - 5, 0.38},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, vrptest.Path{Rate: c.from, RTT: 20 * ms}, nil)
			sensors := p.startSensors(t, thinnable)
			time.Sleep(settling)
			require.NoError(t, p.SetPath(vrptest.Path{Rate: c.to, RTT: 20 * ms}))
			time.Sleep(2 * settling)
			seen := observe(sensors...)[0]
			assert.GreaterOrEqual(t, seen.frames, c.frames)
			assert.Greater(t, float64(seen.bytes)/float64(scansWatched*scanSize), c.share)
		})
	}
}

func TestTargetRateStaysTrueOnASlowPath(t *testing.T) {
	for name, f := range map[string]vrp.Frame{"thinned": thinnable, "dropped": whole, "replaced": {Latest: true}} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, narrow, nil)
			p.startSensors(t, f)
			time.Sleep(settling)
			mean := 0.0
			for range 100 {
				time.Sleep(37 * ms)
				stats, _ := p.sender.PeerStats(p.receiver.Addr())
				mean += stats.TargetRate / 100
			}
			assert.InDelta(t, 0.85, mean/narrow.Rate, 0.1)
		})
	}
}

func TestFrameThatKeepsToItsToleranceIsDeliveredAsItsTimeRunsOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, narrow, nil)
		deliver(t, p.sender, p.receiver, reliable(500_000))
		f := vrp.Frame{Data: reliable(scanSize).Data, Tolerance: scans, Lifetime: 400 * ms}
		pending := p.post(t, f)
		time.Sleep(150 * ms) // the tail, and all word of the end, are lost
		require.NoError(t, p.SetPath(vrptest.Path{RTT: narrow.RTT, Loss: 1}))
		m := expect(t, p.receiver, f)
		require.NotEmpty(t, m.Holes)
		assert.Equal(t, scanSize, m.Holes[len(m.Holes)-1].End)
		assert.False(t, m.Expired)
		_, err := pending.Wait(bounded(t))
		failure, ok := errors.AsType[*vrp.SendError](err)
		require.True(t, ok)
		assert.True(t, failure.MaybeDelivered, "though not all of it was sent")
	})
}

func TestHolesAreWholeUnits(t *testing.T) {
	for _, unit := range []int{12, 1000, 5000} {
		runVirtual(t, "", func(t *testing.T) {
			p := newPair(t, vrptest.Path{Rate: 100e6, RTT: 10 * ms, Loss: 0.05}, nil)
			f := vrp.Frame{Data: reliable(101 + 300_000).Data, Tolerance: vrp.Tolerance{MaxLoss: 0.4, Unit: unit}}
			_, m := deliver(t, p.sender, p.receiver, f) // which checks them
			assert.NotEmpty(t, m.Holes)
		})
	}
}

func TestLatestIsFreshAndNeverGoesBack(t *testing.T) {
	runVirtual(t, "large frames on a slow path", func(t *testing.T) {
		p := newPair(t, narrow, &vrp.Config{SendBuffer: scanSize})
		seen := p.sense(t, vrp.Frame{Latest: true})[0]
		assert.Greater(t, usage(narrow, seen), 0.88)
		assert.Less(t, seen.age, 450*ms)
		assert.Greater(t, p.sender.Stats().FramesReplaced, int64(scansWatched/2))
		assert.NoError(t, p.sender.Close(), "a frame that was replaced is no loss")
	})
	for name, once := range map[string]bool{"small ones on a bad path": false, "sent once": true} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, vrptest.Path{Rate: 10e6, RTT: 60 * ms, Loss: 0.05, Reorder: 0.1}, nil)
			s := &sensor{Frame: vrp.Frame{Latest: true, Once: once}, size: 32, every: 4 * ms}
			s.run(t, p.sender, p.receiver)
			seen := observe(s)[0]
			assert.Zero(t, seen.backwards)
			assert.Greater(t, seen.frames, 900) // of 1,250, and of 80 that could each wait for a receipt
		})
	}
}

func TestLatestReplacesOnlyItsOwnKind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		freed := 0
		p := newUnlikePair(t, narrow, nil, &vrp.Config{
			Allocate: func(_ netip.AddrPort, _ uint16, size int) []byte { return make([]byte, size) },
			Free:     func([]byte) { freed++ },
		})
		other := newEndpoint(t, newConn(t, p.Network, "10.0.0.3:9000"), nil)
		unsent := p.post(t, vrp.Frame{Data: []byte("unsent"), Latest: true})
		for _, s := range []struct {
			from   *vrp.Endpoint
			text   string
			latest bool
		}{{p.sender, "unread", true}, {p.sender, "plain", false}, {other, "another's", true}, {p.sender, "newest", true}} {
			_, err := s.from.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Data: []byte(s.text), Latest: s.latest})
			require.NoError(t, err)
		}
		_, err := unsent.Wait(bounded(t))
		require.ErrorIs(t, err, vrp.ErrReplaced)
		var read []string
		for m, _ := p.receiver.TryReceive(); m != nil; m, _ = p.receiver.TryReceive() {
			read = append(read, string(m.Data))
		}
		assert.ElementsMatch(t, []string{"plain", "another's", "newest"}, read)
		assert.Equal(t, [3]int{1, 1, 0}, [3]int{freed, int(p.receiver.Stats().FramesReplaced), p.receiver.Stats().Memory})

		deliver(t, p.sender, p.receiver, vrp.Frame{Data: []byte("after it was read"), Latest: true})
		_, err = p.sender.Post(bounded(t), p.receiver.Addr(), vrp.Frame{Latest: true, Ordered: true})
		assert.ErrorIs(t, err, vrp.ErrInvalid)
	})
}

func TestAgeCountsTheWaitInTheNetwork(t *testing.T) {
	runVirtual(t, "a radio that stalls", func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 10e6, RTT: 40 * ms}, nil)
		s := &sensor{Frame: vrp.Frame{Lifetime: 250 * ms}, size: 32, every: 20 * ms}
		s.run(t, p.sender, p.receiver)
		time.Sleep(time.Second)
		require.NoError(t, p.SetPath(vrptest.Path{Rate: 10e6, RTT: 40 * ms, Clump: time.Second}))
		seen := observe(s)[0]
		assert.Less(t, seen.ageError, 2*ms)
		assert.Less(t, seen.oldest, 250*ms, "the others are dropped")
		assert.Greater(t, seen.oldest, 200*ms)
	})
	runVirtual(t, "a queue that stands", func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 1e6, RTT: 40 * ms, Queue: time.Second}, nil)
		p.connect(t)
		p.startSensors(t, vrp.Frame{})
		s := &sensor{Frame: vrp.Frame{Latest: true, Channel: 1}, size: 32, every: 20 * ms}
		s.run(t, p.sender, p.receiver)
		seen := observe(s)[0]
		assert.Less(t, seen.ageError, 10*ms)
		assert.Greater(t, seen.oldest, 100*ms)
	})
}

func TestAgeIsTrueInTheFirstFlight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, start := newPair(t, vrptest.Path{Rate: 400e3, RTT: 40 * ms, Queue: 2 * time.Second}, nil), time.Now()
		for range 30 {
			p.post(t, vrp.Frame{Data: make([]byte, 1000), Lifetime: 5 * time.Second})
		}
		for range 30 {
			m, err := p.receiver.Receive(bounded(t))
			require.NoError(t, err)
			assert.InDelta(t, time.Since(start), m.Age, float64(15*ms))
		}
	})
}

func TestFrequentLatestFramesAreThinnedRatherThanReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, narrow, nil)
		s := &sensor{Frame: changed(thinnable, func(f *vrp.Frame) { f.Latest = true }), size: stampSize + 12*1666, every: 20 * ms}
		s.run(t, p.sender, p.receiver)
		time.Sleep(settling)
		assert.Greater(t, observe(s)[0].frames, 235) // of 250
	})
}

func TestLiveDataReturnsSoonAfterADip(t *testing.T) {
	for _, dip := range []time.Duration{2000 * ms, 2700 * ms, 3400 * ms, 4100 * ms, 4800 * ms} {
		runVirtual(t, dip.String(), func(t *testing.T) {
			wide := vrptest.Path{Rate: 16e6, RTT: 100 * ms, Queue: 500 * ms}
			p := newPair(t, wide, nil)
			sensors := p.startSensors(t, thinnable)
			time.Sleep(settling)
			require.NoError(t, p.SetPath(changed(wide, func(p *vrptest.Path) { p.Rate = 500e3 })))
			time.Sleep(dip)
			require.NoError(t, p.SetPath(wide))
			assert.Greater(t, observe(sensors...)[0].frames, scansWatched*3/5)
		})
	}
}

func TestHopelessStreamLeavesThePathMostlyIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 1e6, RTT: 20 * ms}, nil)
		p.startSensors(t, whole)
		time.Sleep(20 * time.Second)
		assert.Less(t, float64(8*p.sender.Stats().BytesOut)/20/1e6, 0.5)
	})
}
