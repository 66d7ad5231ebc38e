package inbox_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
	"github.com/vrp/vrp/internal/testbed/rig"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// readSlowly takes a second for each message. At each event it tells how many it has handled.
func readSlowly(t *testing.T, endpoint *vrp.Endpoint) (in *inbox.Inbox, counts <-chan int32) {
	channel, err := endpoint.OpenChannel(1)
	require.NoError(t, err)
	in, told := inbox.New(t.Context(), endpoint, channel), make(chan int32, 1)
	var handled atomic.Int32
	ended := rig.Later(func() error {
		return in.Run(func(*vrp.Message) { time.Sleep(time.Second); handled.Add(1) }, func(vrp.PeerEvent) { told <- handled.Load() })
	})
	t.Cleanup(func() {
		assert.ErrorIs(t, <-ended, context.Canceled)
		in.CatchUp() // has nothing to wait for
	})
	return in, told
}

func TestGoodbyeComesAfterTheLastWords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		_, counts := readSlowly(t, w.Far)
		for range 5 {
			_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Channel: 1})
			require.NoError(t, err)
		}
		require.NoError(t, w.Near.Close())
		assert.EqualValues(t, 5, <-counts)
	})
}

func TestFloodDoesNotPutOffCatchingUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		in, _ := readSlowly(t, w.Far)
		flood := rig.Later(func() (err error) {
			for i := 0; i < 200 && err == nil; i++ {
				_, err = w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Channel: 1})
			}
			return err
		})
		time.Sleep(5 * rig.RTT)
		start := time.Now()
		in.CatchUp()
		assert.Less(t, time.Since(start), 20*time.Second)
		require.NoError(t, <-flood)
	})
}
