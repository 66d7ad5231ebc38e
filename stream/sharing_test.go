package stream_test

import (
	"bytes"
	"context"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
	"github.com/vrp/vrp/vrptest"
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

func TestEveryConnectionGetsItsTurn(t *testing.T) {
	const count, size = 32, 4000
	eachSecurity(t, func(t *testing.T, config *vrp.Config) {
		w := rig.NewWorld(t, vrptest.Path{Rate: 10e6, RTT: 20 * time.Millisecond}, config)
		l, begin := listener(t, w), make(chan struct{})
		var done [count]atomic.Int64
		for i := range done {
			near, far := connect(t, w, l, nil)
			go func() {
				for request := make([]byte, size); ; _ = write(far, request[:1]) {
					if _, err := io.ReadFull(far, request); err != nil {
						return
					}
				}
			}()
			go func() {
				<-begin
				for request := make([]byte, size); write(near, request) == nil; done[i].Add(1) {
					if _, err := near.Read(request[:1]); err != nil {
						return
					}
				}
			}()
		}
		close(begin)
		time.Sleep(20 * time.Second)
		least, total := done[0].Load(), int64(0)
		for i := range done {
			least, total = min(least, done[i].Load()), total+done[i].Load()
		}
		assert.Greater(t, least, total/(2*count), "half its share")
	})
}
