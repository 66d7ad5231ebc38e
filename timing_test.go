package vrp_test

import (
	"encoding/binary"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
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

// stream sends 7.2 Mbit/s, as 30 frames a second, for 20 s over 20 Mbit/s with 5% loss.
// It returns the frames' delays, sorted, and the IP bytes in both directions per frame byte.
func stream(t *testing.T, tolerance vrp.Tolerance) (delays []time.Duration, cost float64) {
	t.Helper()
	const count, size, interval = 600, 30_000, time.Second / 30
	p := newPair(t, vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.05, Seed: 1}, nil)
	ctx, start := bounded(t), time.Now()
	go func() {
		for i := range count {
			time.Sleep(time.Until(start.Add(time.Duration(i) * interval)))
			data := make([]byte, size)
			binary.BigEndian.PutUint32(data, uint32(i))
			if _, err := p.sender.Post(ctx, p.receiver.Addr(), vrp.Frame{Data: data, Tolerance: tolerance}); !assert.NoError(t, err) {
				return
			}
		}
	}()
	for range count {
		m, err := p.receiver.Receive(ctx)
		require.NoError(t, err)
		require.NoError(t, tolerance.Check(size, m.Holes))
		delays = append(delays, time.Since(start)-time.Duration(binary.BigEndian.Uint32(m.Data))*interval)
		m.Release()
	}
	slices.Sort(delays)
	a, b := p.sender.Addr().Addr(), p.receiver.Addr().Addr()
	return delays, float64(p.Counts(a, b).Bytes+p.Counts(b, a).Bytes) / (count * size)
}

func TestRandomLossDoesNotSlowATolerantStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		delays, cost := stream(t, videoTolerance)
		// One frame in twenty loses its critical packet, and cannot be on time.
		assert.LessOrEqual(t, delays[len(delays)*92/100], 100*time.Millisecond)
		assert.Less(t, slices.Max(delays), 6*rtt, "no backlog builds up")
		assert.LessOrEqual(t, cost, 1.10)
	})
}

func TestRandomLossDoesNotSlowAReliableStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		delays, cost := stream(t, vrp.Tolerance{})
		assert.Less(t, delays[len(delays)/2], trip+2*rtt, "most frames need one round of repair")
		assert.Less(t, slices.Max(delays), 8*rtt, "no backlog builds up")
		assert.LessOrEqual(t, cost, 1.15)
	})
}

var shortPath = vrptest.Path{Rate: 100e6, RTT: 10 * time.Millisecond}

// update has both sides post so many times a second, half a tick apart, and looks at no outcome.
func update(t *testing.T, w *rig.World, hertz, count int) {
	sides := []*vrp.Endpoint{w.Near, w.Far}
	for i := range count {
		_, err := sides[i%2].Post(t.Context(), sides[1-i%2].Addr(), vrp.Frame{Data: make([]byte, 100), Lifetime: time.Second})
		require.NoError(t, err)
		time.Sleep(time.Second / time.Duration(2*hertz))
	}
}

func TestUpdatesThatNobodyWaitsForShareTheirPackets(t *testing.T) {
	for _, hertz := range []int{20, 60} {
		for _, path := range []vrptest.Path{shortPath, rig.LongPath} {
			synctest.Test(t, func(t *testing.T) {
				const count = 1200
				w := rig.NewWorld(t, path, nil)
				_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{}) // sides that call at once keep a session each
				require.NoError(t, err)
				update(t, w, hertz, count)
				time.Sleep(time.Second)
				near, far := w.Near.Stats(), w.Far.Stats()
				assert.EqualValues(t, count+1, near.Sent.Frames+far.Sent.Frames, "each has its receipt")
				assert.Less(t, float64(near.PacketsOut+far.PacketsOut)/count, 1.2, "%d a second, round trip %v", hertz, path.RTT)
			})
		}
	}
}

func TestCallerThatWaitsAfterAllIsNoSlower(t *testing.T) {
	for _, posts := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			w := rig.NewWorld(t, shortPath, nil)
			update(t, w, 60, 100)
			start := time.Now()
			if posts {
				pending, err := w.Near.Post(t.Context(), rig.FarAddr, vrp.Frame{})
				require.NoError(t, err)
				synctest.Wait() // so that it has left
				_, err = pending.Wait(t.Context())
				require.NoError(t, err)
			} else {
				_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{})
				require.NoError(t, err)
			}
			assert.Less(t, time.Since(start), shortPath.RTT+time.Millisecond)
		})
	}
}

func TestLostQuestionIsRepairedAsSoonAsEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, shortPath, nil)
		go func() {
			for m, err := range w.Far.Messages(t.Context()) {
				if err == nil {
					_, _ = w.Far.Post(t.Context(), m.From, vrp.Frame{})
				}
			}
		}()
		var start time.Time
		for i := range 100 {
			if i == 99 {
				require.NoError(t, w.SetPath(rig.DeadPath))
			}
			start = time.Now()
			_, err := w.Near.Post(t.Context(), rig.FarAddr, vrp.Frame{})
			require.NoError(t, err)
			synctest.Wait()
			require.NoError(t, w.SetPath(shortPath))
			_, err = w.Near.Receive(t.Context())
			require.NoError(t, err)
		}
		assert.InDelta(t, 2.5, float64(time.Since(start))/float64(shortPath.RTT), 0.5)
	})
}

// hidden is a wrapper, whose own methods an endpoint must not pass by.
type hidden struct{ *vrptest.Conn }

func TestEndpointsFollowEachKindOfSimulatedBottleneck(t *testing.T) {
	const rtt = 40 * time.Millisecond
	everyThird := []time.Duration{3 * time.Millisecond}
	for name, c := range map[string]struct {
		path         vrptest.Path
		wrap, marked bool
	}{
		"CoDel":            {vrptest.Path{Rate: 4e6, RTT: rtt, Queue: time.Second, CoDel: true}, false, true},
		"CoDel, a wrapper": {vrptest.Path{Rate: 4e6, RTT: rtt, Queue: time.Second, CoDel: true}, true, false},
		"a policer":        {vrptest.Path{Police: 4e6, RTT: rtt}, false, false},
		"clumps":           {vrptest.Path{Rate: 4e6, RTT: rtt, Queue: time.Second, Clump: rtt}, false, false},
		"a trace":          {vrptest.Path{Trace: everyThird, RTT: rtt, Queue: time.Second}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network, err := vrptest.NewNetwork(c.path)
				require.NoError(t, err)
				var ends [2]*vrp.Endpoint
				for i, address := range []string{"10.0.0.1:1", "10.0.0.2:1"} {
					conn, err := network.Listen(address)
					require.NoError(t, err)
					socket := net.PacketConn(conn)
					if c.wrap {
						socket = hidden{conn}
					}
					ends[i], err = vrp.NewEndpoint(socket, nil)
					require.NoError(t, err)
					defer ends[i].Close()
				}
				receipt, err := ends[0].Send(t.Context(), ends[1].Addr(), vrp.Frame{Data: make([]byte, 5e6)})
				require.NoError(t, err)
				assert.InEpsilon(t, 11, receipt.Elapsed.Seconds(), 0.1)
				assert.Equal(t, c.marked, network.Counts(ends[0].Addr().Addr(), ends[1].Addr().Addr()).Marked > 0)
				stats, _ := ends[0].PeerStats(ends[1].Addr())
				assert.InEpsilon(t, 3.5e6, stats.TargetRate, 0.35)
			})
		})
	}
}
