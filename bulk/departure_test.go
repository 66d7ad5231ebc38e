package bulk

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

// withAndWithoutIdentities runs test on the usual path.
func withAndWithoutIdentities(t *testing.T, test func(*scene)) {
	t.Run("anonymous", func(t *testing.T) { inScene(t, usualPath, test) })
	t.Run("identified", func(t *testing.T) { inScene(t, usualPath, func(s *scene) { s.identify(); test(s) }) })
}

func (s *scene) requireInterruptedSince(start time.Time, err, cause error) {
	require.ErrorIs(s, err, ErrInterrupted)
	require.ErrorIs(s, err, cause)
	require.Less(s, time.Since(start), rtt)
}

func TestIdleTransferHearsGoodbye(t *testing.T) {
	withAndWithoutIdentities(t, func(s *scene) {
		s.serve(s.inbox())
		s.pushPipe()
		require.NoError(s, s.near.Close())
		start := time.Now()
		s.requireInterruptedSince(start, <-s.got.ends, vrp.ErrPeerClosed)

		s.newClient()
		_, result := s.pushPipe()
		s.far.Drop(s.near.Addr())
		start = time.Now()
		s.requireInterruptedSince(start, <-s.got.ends, vrp.ErrDropped)
		s.requireInterruptedSince(start, <-result, vrp.ErrPeerClosed)

		_, result = s.pushPipe()
		require.NoError(s, s.far.Close())
		start = time.Now()
		s.requireInterruptedSince(start, <-result, vrp.ErrPeerClosed)
	})
}

func TestTransferResumesAfterAGoodbye(t *testing.T) {
	withAndWithoutIdentities(t, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "file")
		time.Sleep(midway)
		require.NoError(s, s.far.Close())
		start := time.Now()
		_, err := wait()
		s.requireInterruptedSince(start, err, vrp.ErrPeerClosed)
		require.NoError(s, s.server.Close())

		s.far = s.newHost(s.network, "10.0.0.2:9000")
		s.serve(s.inbox())
		s.requireResumed(s.send("file"))
	})
}

func TestGoodbyeOfAnotherClientEndsNothing(t *testing.T) {
	withAndWithoutIdentities(t, func(s *scene) {
		s.serve(s.inbox())
		writer, result := s.pushPipe()
		other := s.newHost(s.network, "10.0.0.3:9000") // of the same identity, if any
		for _, to := range []*host{s.near, s.far} {
			_, err := other.Send(s.ctx, to.Addr(), vrp.Frame{})
			require.NoError(s, err)
		}
		require.NoError(s, other.Close())
		time.Sleep(time.Second)
		require.NoError(s, writer.Close())
		assert.NoError(s, <-result)
	})
}

func TestTransferGoesOnWhileOneRouteRemains(t *testing.T) {
	withAndWithoutIdentities(t, func(s *scene) {
		near := s.newHost(s.network, "10.0.1.1:1000")
		s.client.ExtraRoutes = []Route{{near.Endpoint, s.far.Addr()}}
		s.serve(s.inbox())
		writer, _ := s.pushPipe()
		require.NoError(s, s.near.Close())
		_, err := writer.Write(noise(1, 1e6))
		require.NoError(s, err)
		time.Sleep(20 * time.Second)
		require.Empty(s, s.got.ends)
		assert.Greater(s, near.Stats().Sent.Bytes, int64(1e6))

		require.NoError(s, near.Close())
		start := time.Now()
		s.requireInterruptedSince(start, <-s.got.ends, vrp.ErrPeerClosed)
	})
}
