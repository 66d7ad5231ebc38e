package stream_test

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

func TestResetFollowsTheBytesAndIsNoEndOfFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := pipe(t, rig.NewWorld(t, rig.LossyPath, nil))
		data, life := rig.Noise(100_000), far.Context()
		require.NoError(t, write(near, data))
		start := time.Now()
		near.Reset()
		assert.Zero(t, time.Since(start))
		assert.NoError(t, life.Err())
		<-life.Done()
		assert.ErrorIs(t, context.Cause(life), stream.ErrBroken)
		got, err := io.ReadAll(far)
		assert.ErrorIs(t, err, stream.ErrBroken)
		assert.Equal(t, data, got)
		time.Sleep(time.Minute)
		assert.Error(t, near.Context().Err())
	})
}

func TestAServerDialsItsClientWhereverItHasMoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		_, far := pipe(t, w)
		first := w.Far.Peers()[0]
		back, err := stream.Listen(w.Near, nil)
		require.NoError(t, err)
		require.NoError(t, w.SetPath(rig.DeadPath))
		w.Rebind(t)
		time.AfterFunc(2*time.Minute, func() { _ = w.SetPath(rig.LongPath) })
		config := &stream.Config{Session: far.Session()}
		dialed, err := stream.Dial(t.Context(), w.Far, first, config)
		require.NoError(t, err)
		accepted, err := back.Accept()
		require.NoError(t, err)
		transfer(t, dialed, accepted.(*stream.Conn), rig.Noise(1000))

		_, err = stream.Listen(w.Near, config)
		assert.ErrorAs(t, err, new(*vrp.FieldError))
	})
}
