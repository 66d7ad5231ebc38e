package stream_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

// keystrokes returns the 95th percentile of their echoes, at 20 a second, after some to learn the path.
func keystrokes(t *testing.T, near, far net.Conn) time.Duration {
	t.Helper()
	const count, unmeasured, gap = 300, 100, 50 * time.Millisecond
	go func() { _, _ = io.Copy(far, far) }()
	start := time.Now()
	go func() {
		for range count {
			assert.NoError(t, write(near, make([]byte, 50)))
			time.Sleep(gap)
		}
	}()
	var echoes []time.Duration
	for i := range time.Duration(count) {
		_, err := io.ReadFull(near, make([]byte, 50))
		require.NoError(t, err)
		echoes = append(echoes, time.Since(start)-i*gap)
	}
	echoes = slices.Sorted(slices.Values(echoes[unmeasured:]))
	return echoes[len(echoes)*95/100]
}

func TestSmallWritesGetParityOnlyWherePacketsAreLost(t *testing.T) {
	for _, loss := range []float64{0, 0.05} {
		synctest.Test(t, func(t *testing.T) {
			w := rig.NewWorld(t, vrptest.Path{Rate: 20e6, RTT: rig.RTT, Loss: loss, Seed: 1}, nil)
			near, far := pipe(t, w)
			assert.Less(t, keystrokes(t, near, far), 120*time.Millisecond)
			assert.Equal(t, loss > 0, w.Near.Stats().ParityBytes > 0)
		})
	}
}

func TestSmallWritesPassADownloadOnALossyPath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{Rate: 5e6, RTT: rig.RTT, Loss: 0.05, Seed: 1}, nil)
		l := listener(t, w)
		sink, source := connect(t, w, l, nil)
		go func() {
			for write(source, make([]byte, 1000)) == nil {
				continue
			}
		}()
		got := make(chan int64)
		go func() {
			n, _ := io.Copy(io.Discard, sink)
			got <- n
		}()
		near, far := connect(t, w, l, nil)
		echo := keystrokes(t, near, far)
		assert.Less(t, echo, 160*time.Millisecond)
		require.NoError(t, sink.Close())
		assert.Greater(t, <-got, int64(0.8*5e6/8*15))
	})
}

func TestTransferInSmallWritesGetsNoParity(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{Rate: 20e6, RTT: rig.RTT, Loss: 0.05, Seed: 1}, nil)
		near, far := pipe(t, w)
		go func() { _, _ = io.Copy(io.Discard, far) }()
		for range 2000 {
			require.NoError(t, write(near, make([]byte, 1000)))
			time.Sleep(2 * time.Millisecond)
		}
		assert.Less(t, w.Near.Stats().ParityBytes, int64(100_000))
	})
}

func TestBurstOfTinyWritesSharesFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, data := rig.NewWorld(t, rig.LongPath, nil), rig.Noise(100_000)
		near, far := pipe(t, w)
		for b := range slices.Chunk(data, 1) {
			require.NoError(t, write(near, b))
		}
		require.NoError(t, near.Close())
		got, err := io.ReadAll(far)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(data, got))
		assert.Less(t, w.Near.Stats().Sent.Frames, int64(len(data)/10))
	})
}

func TestWritesInAnOutageTakeFewFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, data := rig.NewWorld(t, rig.LongPath, nil), rig.Noise(50_000)
		near, far := pipe(t, w)
		require.NoError(t, w.SetPath(rig.DeadPath))
		for b := range slices.Chunk(data, 10) {
			require.NoError(t, write(near, b))
			time.Sleep(time.Millisecond)
		}
		require.NoError(t, w.SetPath(rig.LongPath))
		got := make([]byte, len(data))
		_, err := io.ReadFull(far, got)
		require.NoError(t, errors.Join(err, near.Close()))
		assert.True(t, bytes.Equal(data, got))
		assert.Less(t, w.Near.Stats().Sent.Frames, int64(2500))
	})
}

func TestEachEndTakesOneGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const count = 100
		w := rig.NewWorld(t, rig.LongPath, nil)
		l := listener(t, w)
		before := runtime.NumGoroutine()
		for range count {
			near, far := connect(t, w, l, nil)
			rush(t, near, far, 1000)
		}
		time.Sleep(time.Second)
		assert.InDelta(t, 2*count, runtime.NumGoroutine()-before, count/10)
	})
}
