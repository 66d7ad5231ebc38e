package bulk

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
	"github.com/vrp/vrp/internal/testbed/rig"
)

func TestInboxThatIsMadeMayBeTheShare(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		dir := filepath.Join(s.to, "new")
		s.serve(Config{Inbox: Destination{Dir: dir}, Share: dir})
		assert.DirExists(t, dir)
		_, err := NewServer(s.far.Endpoint, &Config{Share: dir})
		assert.ErrorIs(t, err, vrp.ErrChannelInUse)
	})
}

func TestShutdownFinishesWhatHasBegun(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		served := s.serve(s.inbox())
		wait := s.start(s.ctx, "file")
		time.Sleep(time.Second)
		shutdown := rig.Later(func() error { return errors.Join(s.server.Shutdown(s.ctx), s.far.Close()) })
		_, err := s.newClient().Push(s.ctx, Source{Reader: strings.NewReader(""), Name: "late"})
		assert.ErrorIs(t, err, ErrNoServer)
		_, err = wait()
		require.NoError(t, errors.Join(err, <-shutdown))
		assert.ErrorIs(t, <-served, vrp.ErrClosed)
		s.requireSameTrees()
	})
}

func TestServerThatCannotWaitInterrupts(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "file")
		time.Sleep(time.Second)
		require.ErrorIs(t, s.server.Shutdown(rig.Within(s.T, midway-time.Second)), context.DeadlineExceeded)
		_, err := wait()
		require.ErrorIs(t, err, ErrInterrupted)
		assert.ErrorContains(t, err, "the server has closed")

		s.serve(s.inbox())
		s.requireResumed(s.send("file"))
	})
}

func TestRequestThatWaitsWhenTheServerClosesIsRefused(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.serve(Config{Share: s.from})
		require.NoError(t, s.server.Close())
		channel, err := s.far.OpenChannel(layer.FileChannel)
		require.NoError(t, err)
		time.AfterFunc(3*rtt, func() {
			channel.Shutdown()
			s.server.listen(s.far.Endpoint, channel)
		})
		_, err = s.client.Pull(s.ctx, "file", Destination{Writer: io.Discard})
		assert.ErrorIs(t, err, ErrNoServer)
		assert.ErrorContains(t, err, "shutting down")
	})
}

func TestServerMayStartAMomentAfterItsEndpoint(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", nil)
		wait := s.start(s.ctx, "file")
		time.Sleep(5 * rtt)
		s.serve(s.inbox())
		_, err := wait()
		require.NoError(t, err)

		s.far.kill()
		s.far = s.newHost(s.network, "10.0.0.2:9000")
		s.serve(s.inbox())
		_, err = s.send("file")
		assert.NoError(t, err, "nor does it matter that the client knew its last run")
	})
}
