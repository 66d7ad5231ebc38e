package stream_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
	"github.com/vrp/vrp/vrptest"
)

func TestIdleConnectionNoticesThatItsPeerHasGone(t *testing.T) {
	for name, mishap := range map[string]func(*testing.T, *rig.World){
		"silence":         func(t *testing.T, w *rig.World) { require.NoError(t, w.SetPath(rig.DeadPath)) },
		"endpoint closed": func(t *testing.T, w *rig.World) { require.NoError(t, w.Far.Close()) },
		"restart": func(t *testing.T, w *rig.World) {
			w.RestartFar(t)
			listener(t, w)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := rig.NewWorld(t, rig.LongPath, nil)
				near, far := pipe(t, w)
				require.NoError(t, write(far, []byte("so far")))
				time.Sleep(5 * time.Minute)
				mishap(t, w)
				start := time.Now()
				got, err := io.ReadAll(near)
				assert.Equal(t, "so far", string(got))
				require.ErrorIs(t, err, stream.ErrBroken)
				assert.Less(t, time.Since(start), 15*time.Second)
				assert.ErrorIs(t, write(near, got), stream.ErrBroken)
			})
		})
	}
}

func TestRestartDuringATransferFailsBothEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, data := rig.NewWorld(t, rig.LongPath, nil), rig.Noise(5_000_000)
		near, far := pipe(t, w)
		written := rig.Later(func() error { return write(near, data) })
		read := rig.Later(func() error {
			got, err := io.ReadAll(far)
			assert.True(t, len(got) > 0 && bytes.HasPrefix(data, got))
			return err
		})
		time.Sleep(time.Second)
		w.RestartFar(t)
		listener(t, w)
		assert.ErrorIs(t, <-written, stream.ErrBroken)
		assert.ErrorIs(t, <-read, stream.ErrBroken)
		assert.ErrorIs(t, near.Close(), stream.ErrBroken)
	})
}

func TestCloseReportsWhatWasNotDelivered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		near, _ := pipe(t, w)
		require.NoError(t, w.SetPath(rig.DeadPath))
		require.NoError(t, write(near, []byte("lost")))
		assert.ErrorIs(t, near.Close(), vrp.ErrPeerSilent)
	})
}

func TestOutageWithinThePeerTimeoutIsRiddenOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := vrptest.Path{RTT: rig.RTT, Outages: []vrptest.Outage{{From: time.Second, To: 3 * time.Minute}}}
		near, far := pipe(t, rig.NewWorld(t, path, &vrp.Config{PeerTimeout: 5 * time.Minute}))
		time.Sleep(2 * time.Minute)
		transfer(t, near, far, rig.Noise(1000))
	})
}

func TestConnectionSurvivesRebinding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		near, far := pipe(t, w)
		w.Rebind(t) // while nothing but a keep-alive can tell of it
		var transfers sync.WaitGroup
		transfers.Go(func() { transfer(t, far, near, rig.Noise(4_000_000)) })
		time.Sleep(5 * time.Second)
		transfers.Go(func() { transfer(t, near, far, rig.Noise(3_000_000)) })
		time.Sleep(500 * time.Millisecond)
		w.Rebind(t)
		transfers.Wait()
	})
}

func TestDial(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		dial := func(ctx context.Context, config *stream.Config) error {
			_, err := stream.Dial(ctx, w.Near, rig.FarAddr, config)
			return err
		}
		require.ErrorIs(t, dial(t.Context(), nil), stream.ErrNoServer)
		require.ErrorIs(t, stream.ErrNoServer, vrp.ErrRefused)
		require.Regexp(t, "^stream: Config.Window", dial(t.Context(), &stream.Config{Window: 1}).Error())
		require.ErrorIs(t, dial(t.Context(), &stream.Config{Window: 1}), vrp.ErrInvalid)
		require.ErrorIs(t, dial(t.Context(), &stream.Config{Priority: 9}), vrp.ErrInvalid)

		listener(t, w)
		require.ErrorIs(t, dial(rig.Within(t, rig.RTT-time.Millisecond), nil), context.DeadlineExceeded)
		require.NoError(t, dial(rig.Within(t, rig.RTT+5*time.Millisecond), nil))

		require.NoError(t, w.SetPath(rig.DeadPath))
		require.ErrorIs(t, dial(t.Context(), nil), vrp.ErrPeerSilent)
	})
}

func TestDialWaitsForAPeerThatStartsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.DeadPath, nil)
		dialed := rig.Later(func() error {
			_, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
			return err
		})
		time.Sleep(2 * time.Second)
		w.RestartFar(t)
		listener(t, w)
		assert.NoError(t, <-dialed)
	})
}

func TestDialReachesAPeerThatHasJustRestarted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		pipe(t, w)
		w.RestartFar(t)
		listener(t, w)
		_, err := stream.Dial(rig.Within(t, 3*rig.RTT+rig.RTT/10), w.Near, rig.FarAddr, nil)
		assert.NoError(t, err, "a round trip each for the Reset, the handshake and the dial")
	})
}

func TestListenerBoundsItsBacklogAndResetsItOnClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{RTT: time.Millisecond}, nil)
		l := listener(t, w)
		near, far := connect(t, w, l, nil)
		var waiting net.Conn
		for range 1024 {
			var err error
			waiting, err = stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
			require.NoError(t, err)
		}
		_, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
		require.ErrorIs(t, err, vrp.ErrRefused)

		require.NoError(t, l.Close())
		_, err = l.Accept()
		require.ErrorIs(t, err, net.ErrClosed)
		require.NoError(t, waiting.SetReadDeadline(time.Now().Add(time.Second)))
		_, err = io.ReadAll(waiting)
		require.ErrorIs(t, err, stream.ErrBroken)
		transfer(t, near, far, rig.Noise(1000))
	})
}

func TestResetOfADialerThatHasGoneDoesNotHoldUpTheEndpoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l := listener(t, w)
		_, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
		require.NoError(t, err)
		time.Sleep(time.Second)
		w.Crash(t, w.Near, rig.LongPath)
		start := time.Now()
		require.NoError(t, l.Close())
		assert.NoError(t, w.Far.Close())
		assert.Less(t, time.Since(start), time.Second)
	})
}
