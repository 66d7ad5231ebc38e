package tunnel

import (
	"io"
	"os"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

func TestStalledDownloadsTakeBoundedMemoryAndSlowNoOther(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 300 MB")
	}
	const count, soaked = 1000, 200 << 10 // what a socket takes for a program that never reads
	synctest.Test(t, func(t *testing.T) {
		w, near, far := rig.NewWorld(t, vrptest.Path{RTT: 100 * time.Millisecond}, nil), newHost(t), newHost(t)
		require.NoError(t, far.ports[echoPort].Close())
		source, err := far.listen("", echoPort)
		require.NoError(t, err)
		defer source.Close()
		data := make([]byte, 16<<20)
		go func() {
			for conn, err := source.Accept(); err == nil; conn, err = source.Accept() {
				go func() {
					defer conn.Close()
					_, _ = conn.Write(data)
				}()
			}
		}()
		far.serve(t, w.Far)
		near.call(t, w.Near)
		before := memoryInUse()
		for range count {
			conn := near.connect(t, localPort)
			go func() { _, _ = io.CopyN(io.Discard, conn, soaked) }()
			time.Sleep(10 * time.Millisecond)
		}
		time.Sleep(time.Minute)
		held := memoryInUse() - before
		t.Log(held>>20, "MiB")
		assert.Less(t, held, 128<<20+count*220<<10, "half the pool, and a little for each on both sides")

		start := time.Now()
		n, err := io.Copy(io.Discard, near.connect(t, localPort))
		require.NoError(t, err)
		assert.EqualValues(t, len(data), n)
		assert.Less(t, time.Since(start), 10*time.Second, "with only its own window it would take 50 s")
	})
}

func TestTheSystemHoldsLittleForAProgramThatDoesNotRead(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the figure is Linux's")
	}
	_, conn := connectProgram(t)
	defer conn.Close()
	require.NoError(t, conn.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
	n, err := newSocket(conn).Write(make([]byte, 64<<20))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	assert.Less(t, n, 1<<20)
}
