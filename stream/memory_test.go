package stream_test

import (
	"io"
	"net"
	"os"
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

// fill returns how much can be written while nothing is read.
func fill(t *testing.T, c net.Conn) int {
	t.Helper()
	require.NoError(t, c.SetWriteDeadline(time.Now().Add(time.Second)))
	n, err := c.Write(make([]byte, 16<<20))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	require.NoError(t, c.SetWriteDeadline(time.Time{}))
	return n
}

// rush has so many bytes read as fast as they come.
func rush(t *testing.T, from, to net.Conn, size int) {
	t.Helper()
	written := rig.Later(func() error { return write(from, make([]byte, size)) })
	_, err := io.CopyN(io.Discard, to, int64(size))
	require.NoError(t, err)
	require.NoError(t, <-written)
}

func TestWindowFollowsThePath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t, rig.NewWorld(t, vrptest.Path{Rate: 100e6, RTT: 10 * time.Millisecond}, nil)) // it holds 125 kB
		rush(t, near, far, 8<<20)
		held := fill(t, near)
		assert.Greater(t, held, 500_000)
		assert.Less(t, held, 3_000_000)

		for range held / 10_000 {
			time.Sleep(time.Second)
			_, err := io.CopyN(io.Discard, far, 10_000)
			require.NoError(t, err)
		}
		assert.LessOrEqual(t, fill(t, near), 300_000, "for a slow reader")
	})
}

func TestIdleConnectionGivesUpItsWindowWhereThatIsWanted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{Rate: 100e6, RTT: 10 * time.Millisecond}, nil)
		l := listener(t, w)
		for range 400 {
			connect(t, w, l, nil)
		}
		late, _ := connect(t, w, l, nil)
		assert.Equal(t, 32<<10, fill(t, late))

		near, far := connect(t, w, l, nil)
		rush(t, near, far, 4<<20)
		time.Sleep(10 * time.Second)
		held := fill(t, near)
		assert.LessOrEqual(t, held, 256<<10)
		_, err := io.CopyN(io.Discard, far, int64(held))
		require.NoError(t, err)
		transfer(t, near, far, rig.Noise(1<<20))
	})
}

func TestEveryEndGivesTheMemoryBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		_, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
		require.ErrorIs(t, err, stream.ErrNoServer)
		l := listener(t, w)
		near, far := connect(t, w, l, nil)
		rush(t, near, far, 1<<20)
		fill(t, near)
		require.Positive(t, stream.Pooled(w.Far))
		require.NoError(t, far.Close())

		near, far = connect(t, w, l, nil)
		fill(t, near)
		_, err = stream.Dial(t.Context(), w.Near, rig.FarAddr, nil) // never accepted
		require.NoError(t, err)
		require.NoError(t, l.Close())
		require.NoError(t, write(far, make([]byte, 200_000)))
		w.Near.Drop(rig.FarAddr)
		for _, c := range []net.Conn{near, far} {
			_, err = io.ReadAll(c)
			require.ErrorIs(t, err, stream.ErrBroken)
		}
		time.Sleep(time.Second)
		assert.Zero(t, stream.Pooled(w.Near)+stream.Pooled(w.Far))
	})
}

func TestStreamPassesEndpointsWithLittleRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t, rig.NewWorld(t, rig.LossyPath, &vrp.Config{SendBuffer: 1, Memory: 256 << 10, PeerMemory: 256 << 10}))
		var back sync.WaitGroup
		back.Go(func() { transfer(t, far, near, rig.Noise(400_000)) })
		transfer(t, near, far, rig.Noise(500_000))
		back.Wait()
	})
}
