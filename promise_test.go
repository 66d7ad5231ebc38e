package vrp_test

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/impair"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/vrptest"
)

func TestRandomFramesKeepThePromise(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{
			Rate: 100e6, RTT: 40 * time.Millisecond, Loss: 0.2, Reorder: 0.1, Duplicate: 0.05, Seed: 1,
		}, nil)
		sendRandomFrames(t, p.sender, p.receiver, p.receiver.Addr(), 3200)
		expectNothing(t, p.receiver)
	})
}

func TestRandomFramesKeepThePromiseOverSockets(t *testing.T) {
	for name, open := range socketPaths {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sender, receiver := open(t, "127.0.0.1:0"), open(t, "127.0.0.1:0")
			path, err := impair.Start(receiver.Addr(), netsim.Shape{
				Delay: 2 * time.Millisecond, Loss: 0.2, Reorder: 0.1, Duplicate: 0.05,
			}, 1)
			require.NoError(t, err)
			defer path.Close()
			sendRandomFrames(t, sender, receiver, path.Addr(), 320)
		})
	}
}

// sendRandomFrames sends from 32 goroutines, while 4 receive. Each frame must arrive once, within
// its tolerance and with the holes that its receipt lists.
func sendRandomFrames(t *testing.T, sender, receiver *vrp.Endpoint, to netip.AddrPort, count int) {
	t.Helper()
	const senders, readers, maxSize = 32, 4, 40_000
	random := rand.New(rand.NewPCG(1, 2))
	frames := make([]vrp.Frame, count)
	for tag := range frames {
		frames[tag] = oracle.RandomFrame(random, uint32(tag), maxSize)
	}
	ctx, giveUp := context.WithCancel(bounded(t))
	defer giveUp()
	var group sync.WaitGroup

	receipts := make([]vrp.Receipt, count)
	for first := range senders {
		group.Go(func() {
			for tag := first; tag < count; tag += senders {
				var err error
				receipts[tag], err = sender.Send(ctx, to, frames[tag])
				if !assert.NoError(t, err, "frame %d", tag) {
					giveUp()
					return
				}
			}
		})
	}
	var mu sync.Mutex
	holes := map[uint32][]vrp.Range{}
	for range readers {
		group.Go(func() {
			for range count / readers {
				m, err := receiver.Receive(ctx)
				if !assert.NoError(t, err) {
					return
				}
				tag := oracle.Tag(m)
				assert.NoError(t, oracle.Judge(frames[tag], m), "frame %d", tag)
				mu.Lock()
				holes[tag] = m.Holes
				mu.Unlock()
				m.Release() // so that later frames land in dirty buffers
			}
		})
	}
	group.Wait()

	require.Len(t, holes, count, "no frame came twice")
	for tag, receipt := range receipts {
		require.Equal(t, holes[uint32(tag)], receipt.Holes, "frame %d", tag)
	}
	got := receiver.Stats()
	assert.EqualValues(t, count, got.Received.Frames)
	assert.Equal(t, got.Received, sender.Stats().Sent)
	assert.Positive(t, got.Received.Lost, "some losses were forgiven")
	assert.Positive(t, got.Received.Recovered, "some losses were repaired")
	assert.Positive(t, got.PacketsDuplicate, "some packets came twice")
}
