package vrp_test

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
	"github.com/vrp/vrp/wire"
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

func TestSubmitLeavesTheWaitForRoomToItsCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, f, earlier := fullPair(t)
		last, awaitRoom, err := p.sender.Submit(p.receiver.Addr(), f)
		require.NoError(t, err)
		assert.False(t, ended(earlier[0]))
		hasty := f
		hasty.NoWait = true
		_, _, err = p.sender.Submit(p.receiver.Addr(), hasty)
		assert.ErrorIs(t, err, vrp.ErrNoRoom)
		require.NoError(t, awaitRoom(bounded(t)))
		assert.True(t, ended(earlier[0]))
		wait(t, last)

		last, awaitRoom, err = p.sender.Submit(p.receiver.Addr(), f)
		require.NoError(t, err)
		assert.Nil(t, awaitRoom)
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

func TestCancellingAbandonsTheFrameOnBothSides(t *testing.T) {
	const midway = 500 * time.Millisecond
	cancel := func(t *testing.T, p *pair, f vrp.Frame) error {
		pending := p.post(t, f)
		time.Sleep(midway)
		pending.Cancel()
		require.True(t, ended(pending))
		_, err := pending.Wait(bounded(t))
		return err
	}
	for name, c := range map[string]struct {
		abandon func(*testing.T, *pair, vrp.Frame) error
		cause   error
	}{
		"Send": {func(t *testing.T, p *pair, f vrp.Frame) error {
			_, err := p.sender.Send(within(t, midway), p.receiver.Addr(), f)
			return err
		}, context.DeadlineExceeded},
		"Wait": {func(t *testing.T, p *pair, f vrp.Frame) error {
			_, err := p.post(t, f).Wait(within(t, midway))
			return err
		}, context.DeadlineExceeded},
		"Cancel": {cancel, context.Canceled},
		"Cancel, whose record is lost": {func(t *testing.T, p *pair, f vrp.Frame) error {
			p.forward.drop(1, ofKind(wire.KindCancel))
			t.Cleanup(func() { assert.Equal(t, 1, p.forward.missed()) })
			return cancel(t, p, f)
		}, context.Canceled},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, readable)
			f, start := reliable(4<<20), time.Now()
			assert.False(t, failure(t, c.abandon(t, p, f), c.cause).MaybeDelivered)
			assert.Equal(t, midway, time.Since(start))
			require.GreaterOrEqual(t, p.receiver.Stats().Memory, len(f.Data), "the receiver has begun the frame")
			clear(f.Data) // it is ours again, as the race detector can confirm
			sent := p.sender.Stats().BytesOut

			time.Sleep(5 * rtt)
			assert.Zero(t, p.receiver.Stats().Memory)
			assert.Zero(t, peerStats(t, p.sender, p.receiver).FramesPending)
			assert.Less(t, p.sender.Stats().BytesOut-sent, int64(5000), "the sender stopped")
			expectNothing(t, p.receiver)
			deliver(t, p.sender, p.receiver, reliable(1000))
		})
	}
}

func TestAnEndedContextSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		_, err := p.sender.Send(within(t, 0), p.receiver.Addr(), reliable(100))
		assert.False(t, failure(t, err, context.DeadlineExceeded).MaybeDelivered)
		expectNothing(t, p.receiver)
		assert.Zero(t, p.sender.Stats().BytesOut)
	})
}

func TestCancellingTooLateSaysThatTheFrameMayHaveArrived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.connect(t)
		p.back.drop(math.MaxInt, nil)
		f := reliable(100)
		_, err := p.sender.Send(within(t, time.Second), p.receiver.Addr(), f)
		assert.True(t, failure(t, err, context.DeadlineExceeded).MaybeDelivered)
		assert.ErrorContains(t, err, "may have been delivered")
		expect(t, p.receiver, f)
		expectNothing(t, p.receiver)
	})
}

func TestCancellingADeliveredFrameChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(100)
		pending := p.post(t, f)
		receipt := wait(t, pending)
		pending.Cancel()
		assert.Equal(t, receipt, wait(t, pending))
		expect(t, p.receiver, f)
	})
}

func TestACancelledReceiveLeavesTheFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(100)
		wait(t, p.post(t, f))
		_, err := p.receiver.Receive(within(t, 0))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		expect(t, p.receiver, f)
	})
}

func TestASlowReaderSlowsTheSender(t *testing.T) {
	const count, size, memory, sendBuffer = 200, 20_000, 512 << 10, 256 << 10
	for name, config := range map[string]vrp.Config{
		"Memory":     {Memory: memory, SendBuffer: sendBuffer},
		"PeerMemory": {PeerMemory: memory, SendBuffer: sendBuffer},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &config)
			f, ctx := reliable(size), bounded(t)
			var posted atomic.Int64
			go func() {
				for range count {
					if _, err := p.sender.Post(ctx, p.receiver.Addr(), f); err != nil {
						return
					}
					posted.Add(1)
				}
			}()

			time.Sleep(time.Minute) // far past the peer timeout, which a reader's pause must not trip
			for read := range int64(count) {
				require.LessOrEqual(t, p.receiver.Stats().Memory, memory)
				require.LessOrEqual(t, (posted.Load()-read)*size, int64(memory+sendBuffer), "bytes ahead of the reader")
				expect(t, p.receiver, f).Release()
				time.Sleep(50 * time.Millisecond)
			}
			require.NoError(t, p.sender.Shutdown(ctx))
			assert.Zero(t, p.receiver.Stats().Memory)
			assert.Less(t, p.sender.Stats().BytesOut, int64(count*size*5/4), "waiting wastes little")
		})
	}
}

func TestEmptyFramesCannotPileUpWithoutBound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const count = 1000
		p := newPair(t, longPath, &vrp.Config{PeerMemory: 64 << 10})
		for range count {
			p.post(t, vrp.Frame{})
		}
		time.Sleep(5 * time.Second)
		assert.Less(t, p.receiver.Stats().Received.Frames, int64(count/4))
		for range count {
			expect(t, p.receiver, vrp.Frame{})
		}
	})
}

func TestOnePeersBacklogLeavesRoomForAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, &vrp.Config{Memory: 512 << 10})
		f := reliable(20_000)
		for range 100 {
			p.post(t, f)
		}
		time.Sleep(5 * time.Second)
		require.Positive(t, peerStats(t, p.sender, p.receiver).FramesPending)

		other := newEndpoint(t, newConn(t, p.Network, "10.0.0.3:9000"), nil)
		_, err := other.Send(within(t, 3*rtt), p.receiver.Addr(), f)
		assert.NoError(t, err)
	})
}

func requireField(t *testing.T, err error, field string) {
	t.Helper()
	require.ErrorIs(t, err, vrp.ErrInvalid)
	var invalid *vrp.FieldError
	require.ErrorAs(t, err, &invalid)
	assert.Equal(t, field, invalid.Field)
	assert.ErrorContains(t, err, field)
}

// requireRejected checks that Send and Post both name the field, and that no packet leaves.
func requireRejected(t *testing.T, p *pair, to netip.AddrPort, f vrp.Frame, field string) {
	t.Helper()
	p.forward.drop(math.MaxInt, nil)
	_, sendErr := p.sender.Send(bounded(t), to, f)
	pending, postErr := p.sender.Post(bounded(t), to, f)
	assert.Nil(t, pending)
	for _, err := range []error{sendErr, postErr} {
		requireField(t, err, field)
		assert.False(t, failure(t, err, vrp.ErrInvalid).MaybeDelivered)
	}
	time.Sleep(time.Second)
	assert.Zero(t, p.forward.missed(), "packets sent")
	assert.Empty(t, p.sender.Peers())
}

func TestANonsenseToleranceNamesItsFieldAndSendsNothing(t *testing.T) {
	const size = 10_000
	critical := func(ranges ...vrp.Range) vrp.Tolerance { return vrp.Tolerance{MaxLoss: 0.5, Critical: ranges} }
	for name, c := range map[string]struct {
		tolerance vrp.Tolerance
		field     string
	}{
		"NaN":             {vrp.Tolerance{MaxLoss: math.NaN()}, "Tolerance.MaxLoss"},
		"infinite loss":   {vrp.Tolerance{MaxLoss: math.Inf(1)}, "Tolerance.MaxLoss"},
		"negative loss":   {vrp.Tolerance{MaxLoss: -0.1}, "Tolerance.MaxLoss"},
		"a percentage":    {vrp.Tolerance{MaxLoss: 25}, "Tolerance.MaxLoss"},
		"negative burst":  {vrp.Tolerance{MaxBurst: -1}, "Tolerance.MaxBurst"},
		"negative window": {vrp.Tolerance{Window: -1}, "Tolerance.Window"},
		"before the data": {critical(vrp.Range{Start: -1, End: 1}), "Tolerance.Critical[0]"},
		"past the data":   {critical(vrp.Range{End: 1}, vrp.Range{End: size + 1}), "Tolerance.Critical[1]"},
		"backwards":       {critical(vrp.Range{Start: 2, End: 1}), "Tolerance.Critical[0]"},
		"too many ranges": {critical(vrp.Range{End: 1}, vrp.Range{Start: 2, End: 3}, vrp.Range{Start: 4, End: 5}), "Tolerance.Critical"},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{MaxCriticalRanges: 2})
			requireRejected(t, p, p.receiver.Addr(), vrp.Frame{Data: make([]byte, size), Tolerance: c.tolerance}, c.field)
		})
	}
}

func TestAnOversizedFrameSendsNothing(t *testing.T) {
	for name, c := range map[string]struct{ limit, size int }{
		"default limit":    {0, defaultMaxFrameSize + 1},
		"configured limit": {1000, 1001},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{MaxFrameSize: c.limit})
			requireRejected(t, p, p.receiver.Addr(), vrp.Frame{Data: make([]byte, c.size)}, "Frame.Data")
		})
	}
}

func TestANonsensePeerSendsNothing(t *testing.T) {
	for name, peer := range map[string]netip.AddrPort{
		"no address":       {},
		"no port":          netip.MustParseAddrPort("10.0.0.2:0"),
		"multicast":        netip.MustParseAddrPort("233.252.0.1:9000"),
		"other IP version": netip.MustParseAddrPort("[2001:db8::1]:9000"),
	} {
		runVirtual(t, name, func(t *testing.T) {
			requireRejected(t, newPair(t, longPath, nil), peer, reliable(100), "peer")
		})
	}
}
