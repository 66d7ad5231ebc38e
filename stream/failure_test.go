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
	for name, test := range map[string]struct {
		mishap      func(*testing.T, *rig.World)
		least, most time.Duration
	}{
		"silence":         {func(t *testing.T, w *rig.World) { require.NoError(t, w.SetPath(rig.DeadPath)) }, 290 * time.Second, 311 * time.Second},
		"endpoint closed": {func(t *testing.T, w *rig.World) { require.NoError(t, w.Far.Close()) }, 0, rig.RTT},
		"restart": {func(t *testing.T, w *rig.World) {
			w.RestartFar(t)
			listener(t, w)
		}, 0, 11 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := rig.NewWorld(t, rig.LongPath, nil)
				near, far := pipe(t, w)
				require.NoError(t, write(far, []byte("so far")))
				time.Sleep(5 * time.Minute)
				test.mishap(t, w)
				start := time.Now()
				got, err := io.ReadAll(near)
				assert.Equal(t, "so far", string(got))
				require.ErrorIs(t, err, stream.ErrBroken)
				assert.WithinRange(t, time.Now(), start.Add(test.least), start.Add(test.most))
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

func TestConnectionOutlivesAnOutage(t *testing.T) {
	for name, test := range map[string]struct {
		outage, patience, peerTimeout time.Duration
	}{
		"by default":       {outage: 280 * time.Second},
		"with Patience":    {outage: time.Hour, patience: 2 * time.Hour},
		"with PeerTimeout": {outage: 10 * time.Minute, peerTimeout: time.Hour},
	} {
		for state, size := range map[string]int{"idle": 0, "busy": 3_000_000} {
			t.Run(name+"/"+state, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					path, config := rig.LongPath, &stream.Config{Patience: test.patience}
					path.Outages = []vrptest.Outage{{From: time.Second, To: time.Second + test.outage}}
					w := rig.NewWorld(t, path, &vrp.Config{PeerTimeout: test.peerTimeout})
					l, err := stream.Listen(w.Far, config)
					require.NoError(t, err)
					near, far := connect(t, w, l, config)
					transfer(t, near, far, rig.Noise(size))
					time.Sleep(test.outage + time.Second)
					transfer(t, far, near, rig.Noise(1000))
				})
			})
		}
	}
}

func TestPatientSideLearnsThatTheOtherGaveUp(t *testing.T) {
	for _, outage := range []time.Duration{25 * time.Second, time.Minute, 4 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			w := rig.NewWorld(t, rig.LongPath, nil)
			near, far := connect(t, w, listener(t, w), &stream.Config{Patience: 20 * time.Second})
			time.Sleep(time.Second)
			require.NoError(t, w.SetPath(rig.DeadPath))
			time.Sleep(outage)
			assert.ErrorIs(t, write(near, []byte("late")), vrp.ErrPeerSilent)
			require.NoError(t, w.SetPath(rig.LongPath))
			require.NoError(t, far.SetReadDeadline(time.Now().Add(20*time.Second)))
			_, err := io.ReadAll(far)
			assert.ErrorIs(t, err, stream.ErrBroken, "after %v", outage)
		})
	}
}

func TestIdleConnectionsShareOneHeartbeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l := listener(t, w)
		for range 100 {
			connect(t, w, l, nil)
		}
		time.Sleep(5 * time.Second)
		before := w.Near.Stats()
		time.Sleep(time.Minute)
		after := w.Near.Stats()
		assert.Equal(t, before.Sent.Frames+before.Received.Frames, after.Sent.Frames+after.Received.Frames)
		assert.Less(t, after.PacketsOut-before.PacketsOut, int64(20))
	})
}

func TestAbandonedDialLeavesNoConnectionOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l := listener(t, w)
		connect(t, w, l, nil)
		_, err := stream.Dial(rig.Within(t, rig.RTT*3/4), w.Near, rig.FarAddr, nil)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		far, err := l.Accept()
		require.NoError(t, err)
		require.NoError(t, far.SetReadDeadline(time.Now().Add(time.Second)))
		_, err = io.ReadAll(far)
		assert.ErrorIs(t, err, stream.ErrBroken)
	})
}

func TestConnectionSurvivesRebinding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		near, far := pipe(t, w)
		w.Rebind(t) // while nothing but a heartbeat can tell of it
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
		require.ErrorIs(t, dial(t.Context(), &stream.Config{Patience: 300}), vrp.ErrInvalid)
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
