package stream_test

import (
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

// The server closes its idle connections one after another. The last response of each is still on its way.
func TestHTTPShutdownWaitsForNoIdleConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l, server := listener(t, w), &http.Server{Handler: http.NotFoundHandler()}
		go func() { _ = server.Serve(l) }()
		var clients []net.Conn
		for range 20 {
			c, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
			require.NoError(t, err)
			clients = append(clients, c)
		}
		for _, c := range clients {
			require.NoError(t, write(c, []byte("GET / HTTP/1.1\r\nHost: far\r\n\r\n")))
		}
		time.Sleep(rig.RTT * 3 / 4)
		start := time.Now()
		require.NoError(t, server.Shutdown(t.Context()))
		assert.Less(t, time.Since(start), rig.RTT/10)
		for _, c := range clients {
			response, err := io.ReadAll(c)
			require.NoError(t, err)
			assert.Contains(t, string(response), "404 page not found")
		}
	})
}

func TestServerMayExitOnceItHasClosedWhatItWrote(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l := listener(t, w)
		near, far := connect(t, w, l, nil)
		require.NoError(t, l.Close())
		require.NoError(t, write(far, rig.Noise(200_000)))
		require.NoError(t, far.Close())
		w.Crash(t, w.Far, rig.LongPath)
		got, err := io.ReadAll(near)
		require.NoError(t, err)
		assert.Len(t, got, 200_000)
	})
}

func TestCloseWithNothingToDeliverWaitsLittleForADeadPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		near, far := pipe(t, w)
		require.NoError(t, w.SetPath(rig.DeadPath))
		start := time.Now()
		require.NoError(t, far.Close())
		assert.Zero(t, time.Since(start))
		require.NoError(t, near.Close())
		assert.Equal(t, w.Near.PeerTimeout(), time.Since(start))
	})
}

// The reads go on meanwhile, and their grants are refused.
func TestEndpointThatShutsDownStillDeliversWhatWasWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		near, far := pipe(t, w)
		require.NoError(t, write(far, make([]byte, 100_000)))
		time.Sleep(time.Second)
		require.NoError(t, write(near, make([]byte, 200_000)))
		time.Sleep(time.Millisecond)
		shut := rig.Later(func() error { return w.Near.Shutdown(t.Context()) })
		time.Sleep(time.Millisecond)
		_, err := io.CopyN(io.Discard, near, 100_000)
		require.NoError(t, err)
		_, err = io.CopyN(io.Discard, far, 200_000)
		assert.NoError(t, err)
		assert.NoError(t, <-shut)
	})
}
