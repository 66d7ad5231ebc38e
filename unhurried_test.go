package vrp_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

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
