package vrp_test

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// fullPair returns a pair whose send buffer is too full for another f, and the frames that fill it.
func fullPair(t *testing.T) (p *pair, f vrp.Frame, pending []*vrp.Pending) {
	t.Helper()
	p, f = newPair(t, longPath, &vrp.Config{SendBuffer: 35_000}), reliable(10_000)
	start := time.Now()
	for range 3 {
		pending = append(pending, p.post(t, f))
	}
	require.Zero(t, time.Since(start), "there was room")
	return p, f, pending
}

func TestPostWaitsOnlyForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, f, earlier := fullPair(t)
		start := time.Now()
		last := p.post(t, f)
		waited := time.Since(start)
		assert.False(t, ended(last))
		assert.Equal(t, wait(t, earlier[0]).Elapsed, waited, "room came when the first frame ended")
		wait(t, last)
	})
}

func TestAPostThatRunsOutOfTimeSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, f, earlier := fullPair(t)
		_, err := p.sender.Post(within(t, trip), p.receiver.Addr(), f)
		assert.False(t, failure(t, err, context.DeadlineExceeded).MaybeDelivered)
		for range earlier {
			expect(t, p.receiver, f)
		}
		expectNothing(t, p.receiver)
	})
}

func TestCloseEndsAWaitForRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, f, _ := fullPair(t)
		time.AfterFunc(trip, func() { abort(p.sender) })
		pending, err := p.sender.Post(bounded(t), p.receiver.Addr(), f)
		assert.Nil(t, pending)
		assert.False(t, failure(t, err, vrp.ErrClosed).MaybeDelivered)
	})
}

func TestOneFrameAlwaysFitsTheSendBuffer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, &vrp.Config{SendBuffer: 1})
		f, start := reliable(100_000), time.Now()
		p.post(t, f)
		assert.Zero(t, time.Since(start))
		expect(t, p.receiver, f)
	})
}

func TestAPostedFrameOutlivesItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(500_000)
		pending, err := p.sender.Post(within(t, time.Millisecond), p.receiver.Addr(), f)
		require.NoError(t, err)
		wait(t, pending)
		expect(t, p.receiver, f)
	})
}

func TestPostBeyondMaxPeersAlwaysFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, deadPath, &vrp.Config{MaxPeers: 1})
		p.post(t, reliable(1))
		ctx, other := bounded(t), netip.MustParseAddrPort("10.0.0.3:9000")
		var posters sync.WaitGroup
		for range 4 {
			posters.Go(func() {
				for range 2000 {
					if pending, err := p.sender.Post(ctx, p.receiver.Addr(), vrp.Frame{}); assert.NoError(t, err) {
						pending.Cancel() // its memory and that of the next take each other's place
					}
					_, err := p.sender.Post(ctx, other, vrp.Frame{})
					assert.ErrorAs(t, err, new(*vrp.LimitError))
				}
			})
		}
		posters.Wait()
	})
}

func TestDataIsFreeAsSoonAsPostReturns(t *testing.T) {
	for _, size := range []int{1, 1000, 3000, 500_000} {
		runVirtual(t, fmt.Sprint(size), func(t *testing.T) {
			// Some of the posts wait for room, and repairs read the data long after them.
			p, buffer := newPair(t, vrptest.Path{Rate: 50e6, RTT: rtt, Loss: 0.05}, &vrp.Config{SendBuffer: 4 * size}), make([]byte, size)
			for i := range 20 {
				copy(buffer, bytes.Repeat([]byte{byte(i)}, size))
				p.post(t, vrp.Frame{Data: buffer, Ordered: true})
			}
			clear(buffer)
			for i := range 20 {
				expect(t, p.receiver, vrp.Frame{Data: bytes.Repeat([]byte{byte(i)}, size)})
			}
		})
	}
}

func TestOnlyAFrameThatIsTakenAndNotBorrowedIsCopied(t *testing.T) {
	const size = 16 << 20
	synctest.Test(t, func(t *testing.T) {
		p, data := newPair(t, deadPath, &vrp.Config{MaxFrameSize: size, SendBuffer: size}), make([]byte, size+1)
		to := p.receiver.Addr()
		copies := func(work func()) uint64 {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			work()
			runtime.ReadMemStats(&after)
			return (after.TotalAlloc - before.TotalAlloc) / size
		}
		refused := func(ctx context.Context, f vrp.Frame, cause error) func() {
			return func() {
				_, err := p.sender.Post(ctx, to, f)
				assert.ErrorIs(t, err, cause)
			}
		}
		broadcast := func(f vrp.Frame) func() {
			return func() { _, _ = p.sender.Broadcast([]netip.AddrPort{to, to}, f) }
		}
		assert.Zero(t, copies(refused(t.Context(), vrp.Frame{Data: data}, vrp.ErrInvalid)))
		assert.Zero(t, copies(broadcast(vrp.Frame{Data: data})))
		data = data[:size]
		assert.Zero(t, copies(func() { p.post(t, vrp.Frame{Data: data, Borrow: true}) }))
		assert.Zero(t, copies(refused(t.Context(), vrp.Frame{Data: data, NoWait: true}, vrp.ErrNoRoom)))
		assert.Zero(t, copies(refused(within(t, rtt), vrp.Frame{Data: data}, context.DeadlineExceeded)))
		assert.Zero(t, copies(broadcast(vrp.Frame{Data: data, Borrow: true})))
		assert.EqualValues(t, 1, copies(broadcast(vrp.Frame{Data: data})))
		assert.EqualValues(t, 1, copies(func() { p.post(t, vrp.Frame{Data: data, Channel: 1}) }))
	})
}
