package stream_test

import (
	"bytes"
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
)

func TestStreamsCallsAndFilesShareAnEndpointThroughARebinding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, file := rig.NewWorld(t, rig.LongPath, nil), rig.Noise(8_000_000)
		near, far := pipe(t, w)
		_, err := rsr.NewServer(w.Far, map[string]rsr.Handler{
			"nothing": {Func: func(context.Context, *rsr.Delivery) ([]byte, error) { return nil, nil }},
		}, nil)
		require.NoError(t, err)
		caller, err := rsr.NewClient(w.Near)
		require.NoError(t, err)
		var copied bytes.Buffer
		files, err := bulk.NewServer(w.Far, &bulk.Config{Inbox: bulk.Destination{Writer: &copied}, Once: true})
		require.NoError(t, err)

		var users sync.WaitGroup
		users.Go(func() { assert.NoError(t, files.Wait(t.Context())) })
		users.Go(func() {
			pusher := bulk.Client{Endpoint: w.Near, Peer: rig.FarAddr}
			_, err := pusher.Push(t.Context(), bulk.Source{Name: "file", Reader: bytes.NewReader(file)})
			assert.NoError(t, err)
		})
		users.Go(func() { transfer(t, near, far, rig.Noise(3_000_000)) })
		users.Go(func() { transfer(t, far, near, rig.Noise(4_000_000)) })
		users.Go(func() {
			for range 30 {
				_, err := caller.Call(t.Context(), rig.FarAddr, rsr.Request{Handler: "nothing"})
				assert.NoError(t, err)
			}
		})
		time.Sleep(time.Second)
		w.Rebind(t)
		users.Wait()
		assert.True(t, bytes.Equal(file, copied.Bytes()))
	})
}
