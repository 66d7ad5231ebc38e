package vrp_test

import (
	"iter"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

func TestNoWaitFailsAtOnceWhenTheBufferIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, f := newPair(t, longPath, &vrp.Config{SendBuffer: 150}), reliable(100)
		f.NoWait = true
		first, start := p.post(t, f), time.Now()
		_, err := p.sender.Post(bounded(t), p.receiver.Addr(), f)
		assert.False(t, failure(t, err, vrp.ErrNoRoom).MaybeDelivered)
		assert.Zero(t, time.Since(start))
		wait(t, first)
		wait(t, p.post(t, f))
		assert.EqualValues(t, 2, p.receiver.Stats().Received.Frames)
	})
}

func TestStalledPeerHoldsUpNoOtherInABroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newTown(t)
		server := w.startWith(serverAt, &vrp.Config{SendBuffer: 50_000})
		stalled, healthy := w.startWith(clientAt, &vrp.Config{PeerMemory: 100_000}), w.startWith(otherAt, nil)
		deliver(t, server.Endpoint, healthy.Endpoint, reliable(0)) // for the handshake
		var last []*vrp.Pending
		for range 50 {
			f, start := reliable(10_000), time.Now()
			var err error
			last, err = server.Broadcast([]netip.AddrPort{stalled.Addr(), healthy.Addr()}, f)
			require.NoError(t, err)
			clear(f.Data)
			expect(t, healthy.Endpoint, reliable(10_000))
			require.Less(t, time.Since(start), rtt)
		}
		_, err := last[0].Wait(bounded(t))
		assert.Equal(t, stalled.Addr(), failure(t, err, vrp.ErrNoRoom).Peer)
		wait(t, last[1])
	})
}

func TestBroadcastThatCannotGoSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		good := []netip.AddrPort{p.receiver.Addr()}
		_, err := p.sender.Broadcast(append(good, netip.AddrPort{}), vrp.Frame{})
		assert.ErrorIs(t, err, vrp.ErrInvalid)
		_, err = p.sender.Broadcast(good, vrp.Frame{Lifetime: -1})
		assert.ErrorIs(t, err, vrp.ErrInvalid)
		expectNothing(t, p.receiver)
		require.NoError(t, p.sender.Close())
		_, err = p.sender.Broadcast(good, vrp.Frame{})
		assert.ErrorIs(t, err, vrp.ErrClosed)
	})
}

func TestFrameSentOnceArrivesWholeOrNotAtAllAndLeavesNothingBehind(t *testing.T) {
	for size, share := range map[int]float64{100: 0.8, 3000: 0.8 * 0.8 * 0.8} {
		runVirtual(t, strconv.Itoa(size), func(t *testing.T) {
			// Each lost frame would leave a gap in the receiver's numbers, of which it tracks 1,024.
			const count = 8000
			p := newPair(t, vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.2, Seed: 1}, &vrp.Config{MaxFrames: 1000})
			f := reliable(size)
			deliver(t, p.sender, p.receiver, f)
			f.Once = true
			for range count {
				p.post(t, f)
				time.Sleep(5 * time.Millisecond)
			}
			time.Sleep(5 * time.Second)
			received := p.receiver.Stats().Received
			assert.InDelta(t, share, float64(received.Frames)/count, 0.03)
			assert.LessOrEqual(t, received.Recovered, int64(size), "only the first frame may be repaired")
			for range received.Frames - 1 {
				expect(t, p.receiver, f)
			}
			assert.Zero(t, p.receiver.Stats().Memory)
			assert.Less(t, p.receiver.Stats().PacketsTracked, int64(100), "there are no receipts")
		})
	}
}

func TestTicksSentOnceShareTheirAcks(t *testing.T) {
	for name, c := range map[string]struct {
		rtt, interval, timeout time.Duration
		size                   int
		acksPerTick            float64 // at most
	}{
		"long path":     {rtt, 50 * time.Millisecond, 0, 200, 0.22},
		"short path":    {time.Millisecond, 50 * time.Millisecond, 0, 200, 0.22},
		"tiny ticks":    {time.Millisecond, 100 * time.Millisecond, 0, 10, 0.35},
		"rare ticks":    {time.Millisecond, time.Second, 0, 10, 1.01},
		"short timeout": {20 * time.Millisecond, 10 * time.Millisecond, 150 * time.Millisecond, 1, 0.5},
	} {
		runVirtual(t, name, func(t *testing.T) {
			const count = 200
			p, f := newPair(t, vrptest.Path{Rate: 100e6, RTT: c.rtt}, &vrp.Config{PeerTimeout: c.timeout}), reliable(c.size)
			p.warmUp(t)
			events, before := p.sender.Events(within(t, count*c.interval+time.Second), netip.AddrPort{}), p.receiver.Stats().PacketsOut
			f.Once = true
			for range count {
				start := time.Now()
				p.post(t, f)
				expect(t, p.receiver, f)
				require.LessOrEqual(t, time.Since(start), c.rtt, "no tick waits for an Ack")
				time.Sleep(c.interval - time.Since(start))
			}
			assert.LessOrEqual(t, float64(p.receiver.Stats().PacketsOut-before)/count, c.acksPerTick)
			assert.InEpsilon(t, c.rtt, peerStats(t, p.sender, p.receiver).RTT, 0.1)
			assert.Empty(t, slices.Collect(events), "the receiver must not be taken for silent")
		})
	}
}

func TestFrameSentOnceThatFindsNoRoomIsNotWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, f := newPair(t, longPath, &vrp.Config{PeerMemory: 64 << 10}), reliable(1000)
		f.Once = true
		for range 100 {
			wait(t, p.post(t, f))
			time.Sleep(10 * time.Millisecond)
		}
		time.Sleep(time.Second)
		taken := p.receiver.Stats().Received.Frames
		assert.Less(t, taken, int64(50))
		for range taken {
			expect(t, p.receiver, f)
		}
		expectNothing(t, p.receiver)
		assert.Zero(t, p.receiver.Stats().Memory)
	})
}

func TestOnceAndToAreRefusedWhereTheyCannotBeKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		for _, f := range []vrp.Frame{
			{Once: true, Ordered: true}, {Once: true, Latency: time.Second}, {Once: true, Tolerance: vrp.Tolerance{MaxLoss: 0.1}},
			{To: identity("someone")},
		} {
			_, err := p.sender.Post(bounded(t), p.receiver.Addr(), f)
			assert.ErrorIs(t, err, vrp.ErrInvalid)
		}
		_, err := p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Once: true})
		assert.ErrorIs(t, err, vrp.ErrInvalid)
	})
}

func TestMessageTellsItsAgeAndWhetherItsLifetimeHasPassed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.warmUp(t)
		for _, c := range []struct {
			lifetime, unread time.Duration
			expired          bool
		}{{0, 3 * time.Second, false}, {2 * rtt, 3 * time.Second, true}, {2 * rtt, rtt, false}} {
			p.post(t, vrp.Frame{Lifetime: c.lifetime})
			time.Sleep(c.unread)
			m := expect(t, p.receiver, vrp.Frame{})
			assert.InDelta(t, c.unread, m.Age, float64(5*time.Millisecond))
			assert.Equal(t, c.expired, m.Expired)
		}

		// The wait behind another frame at the sender counts too.
		p.post(t, vrp.Frame{Data: make([]byte, 1<<20), Ordered: true})
		p.post(t, vrp.Frame{Lifetime: time.Minute, Ordered: true})
		time.Sleep(5 * time.Second)
		expect(t, p.receiver, vrp.Frame{Data: make([]byte, 1<<20)})
		assert.InDelta(t, 5*time.Second, expect(t, p.receiver, vrp.Frame{}).Age, float64(rtt), "all but the wait in the network's queue")
	})
}

func TestChannelMayDropExpiredFramesUnread(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, &vrp.Config{DropExpired: true})
		channel, err := p.receiver.OpenChannel(1)
		require.NoError(t, err)
		channel.SetDropExpired(true)
		for number, messages := range []iter.Seq2[*vrp.Message, error]{p.receiver.Messages(bounded(t)), channel.Messages(bounded(t))} {
			for _, lifetime := range []time.Duration{time.Second, time.Second, time.Minute} {
				wait(t, p.post(t, vrp.Frame{Channel: uint16(number), Ordered: true, Lifetime: lifetime}))
			}
			time.Sleep(3 * time.Second)
			for m, err := range messages {
				require.NoError(t, err)
				assert.False(t, m.Expired)
				assert.Equal(t, 2, m.Skipped)
				break
			}
		}
		assert.Zero(t, p.receiver.Stats().Memory)
	})
}

func TestMessagesEndWithTheErrorThatEndedThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		wait(t, p.post(t, reliable(1)))
		require.NoError(t, p.receiver.Close())
		var errs []error
		for _, err := range p.receiver.Messages(bounded(t)) {
			errs = append(errs, err)
		}
		assert.Equal(t, []error{nil, vrp.ErrClosed}, errs)
	})
}

func TestExpirySaysWhenTheLifetimeWasBelowTheRoundTrip(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.warmUp(t)
		_, err := p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Lifetime: rtt * 3 / 4})
		assert.ErrorContains(t, failure(t, err, vrp.ErrExpired), "shorter than the round trip")
		_, err = p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Data: make([]byte, 10<<20), Lifetime: 2 * rtt})
		assert.NotContains(t, failure(t, err, vrp.ErrExpired).Error(), "round trip")
	})
}

func TestEveryAllocatedBufferReachesTheApplicationOrIsHandedBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		lent, loans := map[*byte]bool{}, 0
		giveBack := func(buffer []byte) {
			mu.Lock()
			defer mu.Unlock()
			assert.True(t, lent[&buffer[:1][0]], "it was handed back twice, or never lent")
			delete(lent, &buffer[:1][0])
		}
		p := newPair(t, longPath, &vrp.Config{Free: giveBack, Allocate: func(_ netip.AddrPort, _ uint16, size int) []byte {
			mu.Lock()
			defer mu.Unlock()
			buffer := make([]byte, max(size, 8)-size%2) // too short for an odd size
			lent[&buffer[0]] = true
			loans++
			return buffer
		}})
		channel, err := p.receiver.OpenChannel(1)
		require.NoError(t, err)
		_, m := deliver(t, p.sender, p.receiver, reliable(1000))
		giveBack(m.Data)

		deliver(t, p.sender, p.receiver, reliable(1001))
		canceled := p.post(t, reliable(2<<20))
		time.Sleep(5 * rtt)
		canceled.Cancel()
		wait(t, p.post(t, vrp.Frame{Data: make([]byte, 100), Channel: 1}))
		require.NoError(t, channel.Close())
		p.post(t, reliable(2<<20))
		time.Sleep(5 * rtt)
		require.NoError(t, p.receiver.Close())
		assert.Equal(t, 5, loans)
		assert.Empty(t, lent)
	})
}
