package stream_test

import (
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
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

// announce serves a name by telling it to each caller.
func announce(t *testing.T, e *vrp.Endpoint, service string) *stream.Listener {
	t.Helper()
	l, err := stream.Listen(e, &stream.Config{Service: service, CloseInBackground: true})
	require.NoError(t, err)
	go func() {
		for c, err := l.Accept(); err == nil; c, err = l.Accept() {
			_, _ = io.WriteString(c, "at "+service) // the caller checks what comes
			c.Close()
		}
	}()
	return l
}

func ask(t *testing.T, e *vrp.Endpoint, service string) error {
	t.Helper()
	c, err := stream.Dial(t.Context(), e, rig.FarAddr, &stream.Config{Service: service})
	if err != nil {
		return err
	}
	defer c.Close()
	got, err := io.ReadAll(c)
	assert.Equal(t, "at "+service, string(got))
	return err
}

func TestServicesShareAnEndpoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, long := rig.NewWorld(t, rig.LongPath, nil), strings.Repeat("x", 255)
		announce(t, w.Far, "")
		require.ErrorIs(t, ask(t, w.Near, "a"), stream.ErrNoServer)
		a, b := announce(t, w.Far, "a"), announce(t, w.Far, long)
		for _, service := range []string{"", "a", long} {
			require.NoError(t, ask(t, w.Near, service))
			_, err := stream.Listen(w.Far, &stream.Config{Service: service})
			require.ErrorIs(t, err, vrp.ErrChannelInUse)
		}
		require.ErrorIs(t, ask(t, w.Near, long+"x"), vrp.ErrInvalid)

		require.NoError(t, a.Close())
		err := ask(t, w.Near, "a")
		require.ErrorIs(t, err, stream.ErrNoServer)
		require.ErrorContains(t, err, `no stream service "a"`)
		require.NoError(t, ask(t, w.Near, long))
		require.NoError(t, b.Close())
		again := announce(t, w.Far, "a")
		require.NoError(t, a.Close())
		require.NoError(t, ask(t, w.Near, "a"))

		require.NoError(t, w.Far.Close())
		_, err = again.Accept()
		require.ErrorIs(t, err, net.ErrClosed)
		_, err = stream.Listen(w.Far, &stream.Config{Service: "b"})
		require.ErrorIs(t, err, net.ErrClosed)
	})
}

func TestNamedServiceOnTheWire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		announce(t, w.Far, "a")
		require.ErrorIs(t, ask(t, w.Near, ""), stream.ErrNoServer)
		for _, exchange := range [][2]string{
			{"b", "53 03 0000000000000007 0000000000000000 0000000000000000 00"},
			{"a", "53 05 0000000000000007 0000000000000000 0000000000040000 00"},
		} {
			p := newPuppet(t, w)
			p.say(t, "01", 0, exchange[0])
			p.expect(t, exchange[1])
			require.NoError(t, p.inbox.Close())
		}
	})
}

func TestDialerRacesTheAddressesOfAName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		announce(t, w.Start(t, "[fd00::3]:9000", nil), "a")
		dialer := stream.Dialer{Endpoint: w.StartDualStack(t, nil), Config: stream.Config{Service: "a"}}
		ctx := rig.Names(rig.Within(t, time.Second), []string{"10.0.0.3", "fd00::3"})
		c, err := dialer.Dial(ctx, "far.test:9000")
		require.NoError(t, err)
		got, err := io.ReadAll(c)
		require.NoError(t, err)
		assert.Equal(t, "at a", string(got))

		for _, failing := range []stream.Dialer{{}, {Endpoint: dialer.Endpoint}} {
			c, err = failing.DialContext(ctx, "tcp", "far.test:9000")
			require.Error(t, err)
			assert.Equal(t, net.Conn(nil), c)
		}
	})
}

// crowd makes so many dials at once, and returns how many were refused.
func crowd(t *testing.T, w *rig.World, count int) int {
	t.Helper()
	var dials sync.WaitGroup
	var refused atomic.Int64
	for range count {
		dials.Go(func() {
			if _, err := stream.Dial(t.Context(), w.Near, rig.FarAddr, nil); err != nil {
				assert.ErrorIs(t, err, vrp.ErrRefused)
				refused.Add(1)
			}
		})
	}
	dials.Wait()
	return int(refused.Load())
}

func TestCrowdOfDialsIsTakenAsFastAsItIsAccepted(t *testing.T) {
	for _, path := range []vrptest.Path{rig.LongPath, rig.LossyPath} {
		synctest.Test(t, func(t *testing.T) {
			w := rig.NewWorld(t, path, nil)
			announce(t, w.Far, "")
			assert.Zero(t, crowd(t, w, 3000))
		})
	}
}

func TestCrowdIsRefusedWhileNothingIsAccepted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l, start := listener(t, w), time.Now()
		assert.Equal(t, 3000-1024, crowd(t, w, 3000))
		assert.Less(t, time.Since(start), 5*time.Second)
		_, err := l.Accept()
		require.NoError(t, err)
		assert.Equal(t, 1, crowd(t, w, 2))
	})
}

func TestClosingAListenerRefusesTheDialsThatItHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l, start := listener(t, w), time.Now()
		time.AfterFunc(2*time.Second, func() { l.Close() })
		assert.Equal(t, 10, crowd(t, w, 1034))
		assert.Less(t, time.Since(start), 3*time.Second)
	})
}
