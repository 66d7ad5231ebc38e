package stream_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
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

func eachSecurity(t *testing.T, test func(*testing.T, *vrp.Config)) {
	for name, config := range map[string]*vrp.Config{"anonymous": nil, "identified": rig.Identified("anyone")} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, config) })
		})
	}
}

func TestGoodbyeEndsAConnectionAfterWhatWasDelivered(t *testing.T) {
	for name, test := range map[string]struct {
		part func(*rig.World)
		want error
	}{
		"close":     {func(w *rig.World) { w.Far.Close() }, vrp.ErrPeerClosed},
		"shutdown":  {func(w *rig.World) { _ = w.Far.Shutdown(context.Background()) }, vrp.ErrPeerClosed},
		"they drop": {func(w *rig.World) { w.Far.Drop(w.Far.Peers()[0]) }, vrp.ErrPeerClosed},
		"we drop":   {func(w *rig.World) { w.Near.Drop(rig.FarAddr) }, vrp.ErrDropped},
	} {
		t.Run(name, func(t *testing.T) {
			eachSecurity(t, func(t *testing.T, config *vrp.Config) {
				w := rig.NewWorld(t, rig.LongPath, config)
				near, far := pipe(t, w)
				w.Rebind(t)
				blocked := rig.Later(func() error { return write(near, make([]byte, 300_000)) })
				require.NoError(t, write(far, []byte("so far")))
				time.Sleep(10 * time.Second)
				test.part(w)
				require.NoError(t, near.SetDeadline(time.Now().Add(rig.RTT)))
				assert.ErrorIs(t, <-blocked, test.want)
				got, err := io.ReadAll(near)
				assert.Equal(t, "so far", string(got))
				assert.ErrorIs(t, err, test.want)
				assert.ErrorIs(t, err, stream.ErrBroken)
			})
		})
	}
}

func TestRevokeEndsBothEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := identifiedWorld(t)
		near, far := pipe(t, w)
		start := time.Now()
		w.Far.Revoke(far.Identity())
		_, err := io.ReadAll(far)
		assert.ErrorIs(t, err, vrp.ErrDropped)
		_, err = io.ReadAll(near)
		assert.ErrorIs(t, err, vrp.ErrPeerClosed)
		assert.Less(t, time.Since(start), rig.RTT)
	})
}

// The end of a session lets the frames that were waiting behind a gap through. The gap is not the cause.
func TestPeerThatLeavesALossyTransferIsTheCause(t *testing.T) {
	for cause, lastLoss := range map[error]float64{vrp.ErrPeerClosed: 0, vrp.ErrPeerSilent: 1} {
		for seed := range uint64(10) {
			synctest.Test(t, func(t *testing.T) {
				path, data := rig.LossyPath, rig.Noise(2_000_000)
				path.Seed = seed
				w := rig.NewWorld(t, path, nil)
				near, far := pipe(t, w)
				go func() { _ = write(far, data) }()
				time.AfterFunc(time.Second, func() {
					path.Loss, path.Queue = lastLoss, time.Minute // or a full queue could drop the goodbye
					assert.NoError(t, w.SetPath(path))
					w.Far.Close()
				})
				got, err := io.ReadAll(near)
				assert.ErrorIs(t, err, cause)
				assert.True(t, bytes.HasPrefix(data, got))
			})
		}
	}
}

// With no delay, the goodbye can be noticed before the frames that came ahead of it.
func TestGoodbyeOvertakesNothing(t *testing.T) {
	for range 100 {
		synctest.Test(t, func(t *testing.T) {
			w, data := rig.NewWorld(t, vrptest.Path{}, nil), rig.Noise(60_000)
			near, far := connect(t, w, listener(t, w), &stream.Config{CloseInBackground: true})
			require.NoError(t, write(near, data))
			require.NoError(t, near.Close())
			require.NoError(t, w.Near.Shutdown(t.Context()))
			got, err := io.ReadAll(far)
			require.NoError(t, err)
			require.Len(t, got, len(data))
		})
	}
}

func TestPooledRequestHearsGoodbyeAndFindsTheNextRun(t *testing.T) {
	eachSecurity(t, func(t *testing.T, config *vrp.Config) {
		w := rig.NewWorld(t, rig.LongPath, config)
		serve := func() {
			l := listener(t, w)
			go func() { _ = http.Serve(l, http.NotFoundHandler()) }()
		}
		restart := func() {
			w.Far = w.Start(t, rig.FarAddr.String(), config)
			serve()
		}
		client := &http.Client{Transport: &http.Transport{DialContext: stream.Dialer{Endpoint: w.Near}.DialContext}}
		get := func() error {
			response, err := client.Head("http://" + rig.FarAddr.String())
			if err != nil {
				return err
			}
			return response.Body.Close()
		}
		serve()
		for _, wait := range []time.Duration{0, time.Second} {
			require.NoError(t, get())
			time.Sleep(time.Second)
			require.NoError(t, w.Far.Close())
			time.Sleep(wait)
			start := time.Now()
			require.ErrorIs(t, get(), vrp.ErrPeerClosed)
			assert.Less(t, time.Since(start), 4*rig.RTT)
			time.Sleep(2 * time.Second)
			restart()
		}
		require.NoError(t, get())
		require.NoError(t, w.Far.Close())
		restart()
		time.Sleep(rig.RTT)
		require.NoError(t, get())
	})
}

func TestCloseKeepsItsDeadline(t *testing.T) {
	for _, wait := range []time.Duration{0, 2 * time.Second} {
		eachSecurity(t, func(t *testing.T, config *vrp.Config) {
			w := rig.NewWorld(t, rig.LongPath, config)
			near, _ := pipe(t, w)
			w.Crash(t, w.Far, rig.LongPath)
			start := time.Now()
			require.NoError(t, near.SetDeadline(start.Add(time.Second)))
			require.NoError(t, write(near, []byte("unheard")))
			time.Sleep(wait)
			assert.ErrorIs(t, near.Close(), os.ErrDeadlineExceeded)
			assert.InDelta(t, max(wait, time.Second), time.Since(start), float64(20*time.Millisecond))
		})
	}
}

func TestDeliveryGoesOnAfterCloseHasGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t, rig.NewWorld(t, rig.LongPath, nil))
		require.NoError(t, write(near, rig.Noise(200_000)))
		require.NoError(t, near.SetDeadline(time.Now()))
		require.ErrorIs(t, near.Close(), os.ErrDeadlineExceeded)
		got, err := io.ReadAll(far)
		assert.NoError(t, err)
		assert.Len(t, got, 200_000)
	})
}

func TestCloseAsCryptoTLSDoesItStillWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := pipe(t, rig.NewWorld(t, rig.LongPath, nil))
		require.NoError(t, near.SetWriteDeadline(time.Now().Add(5*time.Second)))
		require.NoError(t, write(near, []byte("close_notify")))
		require.NoError(t, near.SetWriteDeadline(time.Now()))
		assert.NoError(t, near.Close())
	})
}

func TestClientThatRestartsOnItsPortDialsAgain(t *testing.T) {
	for _, down := range []time.Duration{0, time.Second, 3 * time.Second, 9850 * time.Millisecond, 15 * time.Second} {
		eachSecurity(t, func(t *testing.T, config *vrp.Config) {
			w := rig.NewWorld(t, rig.LongPath, config)
			l := listener(t, w)
			for range 2 {
				client := w.Start(t, "10.0.0.3:9000", config)
				near, err := stream.Dial(rig.Within(t, 3*time.Second), client, rig.FarAddr, nil)
				require.NoError(t, err, "down for %v", down)
				far, err := l.Accept()
				require.NoError(t, err)
				transfer(t, far.(*stream.Conn), near, rig.Noise(1000))
				w.Crash(t, client, rig.LongPath)
				time.Sleep(down)
			}
		})
	}
}
