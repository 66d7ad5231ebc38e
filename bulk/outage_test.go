package bulk

import (
	"context"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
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

func (s *scene) blackOut(span time.Duration) {
	require.NoError(s, s.network.SetPath(vrptest.Path{Loss: 1}))
	time.Sleep(span)
	require.NoError(s, s.network.SetPath(usualPath))
}

func TestSlowLinkIsNoFailure(t *testing.T) {
	inScene(t, vrptest.Path{Rate: 48e3, RTT: 300 * time.Millisecond, MTU: 1500}, func(s *scene) {
		s.write(s.from, "file", noise(1, 600_000))
		s.serve(Config{Inbox: Destination{Dir: s.to}, Share: s.from})
		wait, puller := s.start(s.ctx, "file"), Client{Endpoint: s.near.Endpoint, Peer: s.far.Addr()}
		_, err := puller.Pull(s.ctx, "file", Destination{Writer: io.Discard})
		require.NoError(t, err)
		_, err = wait()
		require.NoError(t, err)
		s.requireSameTrees()
	})
}

func TestOutageShorterThanTheTimeoutIsBorne(t *testing.T) {
	for phase := time.Duration(0); phase < 1300*time.Millisecond; phase += 300 * time.Millisecond { // of the heartbeat
		inScene(t, usualPath, func(s *scene) {
			s.serve(s.inbox())
			writer, result := s.pushPipe()
			time.Sleep(phase)
			s.blackOut(9800 * time.Millisecond)
			time.Sleep(5 * time.Second)
			go func() {
				_, _ = writer.Write(noise(1, large))
				_ = writer.Close()
			}()
			time.Sleep(phase)
			s.blackOut(9 * time.Second)
			require.NoError(t, <-result, phase)
		})
	}
}

func TestPatientSideHearsThatTheOtherGaveUp(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.config.PeerTimeout = time.Minute
		s.newClient()
		s.serve(s.inbox())
		var stalls []time.Duration
		s.client.Observer.Progress = func(p Progress) { stalls = append(stalls, p.Stalled) }
		_, result := s.pushPipe()
		s.blackOut(30 * time.Second)
		require.ErrorIs(t, <-s.got.ends, vrp.ErrPeerSilent)
		back := time.Now()
		require.ErrorIs(t, <-result, ErrInterrupted)
		assert.Less(t, time.Since(back), 3*time.Second)
		assert.Greater(t, slices.Max(stalls), 25*time.Second)
	})
}

func TestRareHeartbeatsLetNobodyTakeOver(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.config.PeerTimeout = time.Minute
		s.identify()
		s.serve(Config{Inbox: Destination{Dir: s.to}, Once: true})
		writer, result := s.pushPipe()
		time.Sleep(2 * time.Second)
		_, err := s.newClient().Push(s.ctx, Source{Reader: strings.NewReader(""), Name: "pipe"})
		require.ErrorIs(t, err, ErrBusy)
		require.NoError(t, writer.Close())
		assert.NoError(t, <-result)
	})
}

func TestIdleTransferNoticesARestartWithinAHeartbeat(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.serve(s.inbox())
		_, result := s.pushPipe()
		s.far.kill()
		s.far = s.newHost(s.network, "10.0.0.2:9000")
		start, err := time.Now(), <-result
		require.ErrorIs(t, err, ErrInterrupted)
		require.ErrorIs(t, err, vrp.ErrPeerRestarted)
		assert.Less(t, time.Since(start), 2*time.Second)
	})
}

func TestCancelingAtAnyMomentEndsThatTransferAlone(t *testing.T) {
	inScene(t, roughPath, func(s *scene) {
		s.write(s.from, "long", noise(1, large))
		s.write(s.from, "other", noise(2, large))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "long")
		s.client = &Client{Endpoint: s.near.Endpoint, Peer: s.far.Addr()}
		for after := rtt / 4; after < 6*rtt; after += rtt / 4 {
			_, err := s.start(rig.Within(s.T, after), "other")()
			require.ErrorIs(t, err, context.DeadlineExceeded)
		}
		_, err := wait()
		require.NoError(t, err)
		assert.NoError(t, s.server.Shutdown(rig.Within(s.T, 5*time.Second)), "none is left waiting")
	})
}
