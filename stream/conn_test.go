package stream_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/nettest"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
	"github.com/vrp/vrp/vrptest"
)

func listener(t *testing.T, w *rig.World) *stream.Listener {
	t.Helper()
	l, err := stream.Listen(w.Far, nil)
	require.NoError(t, err)
	return l
}

func connect(t *testing.T, w *rig.World, l *stream.Listener, config *stream.Config) (near, far *stream.Conn) {
	t.Helper()
	near, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, config)
	require.NoError(t, err)
	accepted, err := l.Accept()
	require.NoError(t, err)
	return near, accepted.(*stream.Conn)
}

func pipe(t *testing.T, w *rig.World) (near, far *stream.Conn) {
	t.Helper()
	return connect(t, w, listener(t, w), nil)
}

func write(c net.Conn, data []byte) error {
	_, err := c.Write(data)
	return err
}

// transfer sends data one way, and ends that direction.
func transfer(t *testing.T, from, to *stream.Conn, data []byte) {
	t.Helper()
	written := rig.Later(func() error { return errors.Join(write(from, data), from.CloseWrite()) })
	got, err := io.ReadAll(to)
	assert.NoError(t, errors.Join(err, <-written))
	assert.True(t, bytes.Equal(data, got), "%d bytes of %d came", len(got), len(data))
}

func TestConnOnRealSockets(t *testing.T) {
	nettest.TestConn(t, func() (c1, c2 net.Conn, stop func(), err error) {
		near, err := vrp.Listen("127.0.0.1:0", nil)
		require.NoError(t, err)
		far, err := vrp.Listen("127.0.0.1:0", nil)
		require.NoError(t, err)
		l, err := stream.Listen(far, nil)
		require.NoError(t, err)
		c1, err = stream.Dial(t.Context(), near, far.Addr(), nil)
		require.NoError(t, err)
		c2, err = l.Accept()
		return c1, c2, func() { _ = errors.Join(c1.Close(), c2.Close(), near.Close(), far.Close()) }, err
	})
}

func TestHalfCloseLeavesTheOtherDirection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t, rig.NewWorld(t, rig.LossyPath, &vrp.Config{Key: rig.Noise(32)}))
		transfer(t, near, far, rig.Noise(1_000_000))
		require.Error(t, write(near, []byte("more")))
		require.NoError(t, near.CloseWrite())
		time.Sleep(5 * time.Minute)
		transfer(t, far, near, rig.Noise(900_000))
		assert.NoError(t, errors.Join(<-rig.Later(near.Close), far.Close()))
		assert.ErrorIs(t, near.Close(), net.ErrClosed)
	})
}

func TestCloseLosesNothing(t *testing.T) {
	for _, background := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			w, data := rig.NewWorld(t, rig.LossyPath, nil), rig.Noise(200_000)
			near, far := connect(t, w, listener(t, w), &stream.Config{CloseInBackground: background})
			require.NoError(t, write(far, []byte("never read")))
			require.NoError(t, write(near, data))
			start := time.Now()
			require.NoError(t, near.Close())
			if background {
				assert.Zero(t, time.Since(start))
				require.NoError(t, w.Near.Shutdown(t.Context()))
			}
			require.NoError(t, w.Near.Close())
			time.Sleep(time.Minute)
			got, err := io.ReadAll(far)
			require.NoError(t, err)
			assert.True(t, bytes.Equal(data, got))
			assert.ErrorIs(t, write(far, data), stream.ErrBroken)
		})
	}
}

func TestUnreadConnectionIsBoundedAndBlocksNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, data := rig.NewWorld(t, rig.LongPath, nil), rig.Noise(2_000_000)
		l := listener(t, w)
		stuck, unread := connect(t, w, l, nil)
		require.NoError(t, stuck.SetWriteDeadline(time.Now().Add(5*time.Minute)))
		n, err := stuck.Write(data)
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
		assert.Equal(t, 256<<10, n)

		near, far := connect(t, w, l, nil)
		transfer(t, near, far, data)

		require.NoError(t, stuck.SetWriteDeadline(time.Time{}))
		_, err = io.CopyN(io.Discard, unread, int64(n))
		require.NoError(t, err)
		transfer(t, stuck, unread, data[n:])
	})
}

func TestBusyConnectionDelaysNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l := listener(t, w)
		source, sink := connect(t, w, l, nil)
		near, far := connect(t, w, l, nil)
		var busy sync.WaitGroup
		busy.Go(func() { transfer(t, source, sink, rig.Noise(12_000_000)) })
		time.Sleep(3 * time.Second)
		start := time.Now()
		transfer(t, near, far, rig.Noise(100))
		assert.Less(t, time.Since(start), rig.RTT)
		busy.Wait()
	})
}

func TestFillsALongFatPath(t *testing.T) {
	if testing.Short() {
		t.Skip("moves too much for the race detector")
	}
	for _, loss := range []float64{0, 0.01} {
		synctest.Test(t, func(t *testing.T) {
			path := vrptest.Path{Rate: 100e6, RTT: 2 * rig.RTT, Loss: loss, Seed: 1}
			near, far := pipe(t, rig.NewWorld(t, path, nil))
			go func() {
				for data := rig.Noise(1 << 20); write(near, data) == nil; {
					continue
				}
			}()
			during := func(d time.Duration) float64 {
				require.NoError(t, far.SetReadDeadline(time.Now().Add(d)))
				n, err := io.Copy(io.Discard, far)
				require.ErrorIs(t, err, os.ErrDeadlineExceeded)
				return 8 * float64(n) / d.Seconds()
			}
			during(3 * time.Second)
			assert.Greater(t, during(4*time.Second), 0.8*path.Rate)
		})
	}
}

func TestConcurrentWritesAreNotMixed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, writers = 300_000, 4
		near, far := pipe(t, rig.NewWorld(t, rig.LongPath, nil))
		for i := range byte(writers) {
			go func() { assert.NoError(t, write(near, bytes.Repeat([]byte{i}, size))) }()
		}
		for range writers {
			got := make([]byte, size)
			_, err := io.ReadFull(far, got)
			require.NoError(t, err)
			assert.Equal(t, size, bytes.Count(got, got[:1]))
		}
	})
}

// With this many, some get a channel number that an earlier one had.
func TestManyShortConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LossyPath, nil)
		l := listener(t, w)
		go func() {
			for c, err := l.Accept(); err == nil; c, err = l.Accept() {
				go func() {
					_, err := io.CopyN(c, c, 100)
					assert.NoError(t, errors.Join(err, c.Close()))
				}()
			}
		}()
		var dialers sync.WaitGroup
		for range 100 {
			dialers.Go(func() {
				for range 10 {
					c, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil)
					if !assert.NoError(t, err) {
						return
					}
					got := make([]byte, 100)
					assert.NoError(t, write(c, rig.Noise(100)))
					_, err = io.ReadFull(c, got)
					assert.NoError(t, errors.Join(err, c.Close()))
					assert.Equal(t, rig.Noise(100), got)
				}
			})
		}
		dialers.Wait()
		time.Sleep(time.Minute)
		assert.Zero(t, w.Near.Stats().Memory+w.Far.Stats().Memory)
	})
}

func TestHTTPOverALossyPath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LossyPath, nil)
		server := &http.Server{Handler: http.HandlerFunc(func(response http.ResponseWriter, r *http.Request) {
			body, err := io.ReadAll(r.Body)
			assert.NoError(t, err)
			_, _ = response.Write(body) // the client checks what comes
		})}
		l := listener(t, w)
		served := rig.Later(func() error { return server.Serve(l) })
		client := &http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return stream.Dial(ctx, w.Near, rig.FarAddr, &stream.Config{CloseInBackground: true})
		}}}

		var users sync.WaitGroup
		for user := range 6 {
			users.Go(func() {
				for i := range 5 {
					body := rig.Noise(user + i*40_000)
					response, err := client.Post("http://far/", "", bytes.NewReader(body))
					if !assert.NoError(t, err) {
						return
					}
					got, err := io.ReadAll(response.Body)
					assert.NoError(t, errors.Join(err, response.Body.Close()))
					assert.True(t, bytes.Equal(body, got))
				}
			})
		}
		users.Wait()
		client.CloseIdleConnections()
		time.Sleep(5 * time.Second)
		require.NoError(t, server.Shutdown(t.Context()))
		assert.ErrorIs(t, <-served, http.ErrServerClosed)
	})
}
