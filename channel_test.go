package vrp_test

import (
	"bytes"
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

func openChannel(t *testing.T, e *vrp.Endpoint, number uint16) *vrp.Channel {
	t.Helper()
	c, err := e.OpenChannel(number)
	require.NoError(t, err)
	return c
}

func TestChannels(t *testing.T) {
	runVirtual(t, "an unread one blocks no other", func(t *testing.T) {
		p := newPair(t, longPath, &vrp.Config{PeerMemory: 1 << 20})
		unread := openChannel(t, p.receiver, 7)
		var last *vrp.Pending
		for range 40 {
			last = p.post(t, vrp.Frame{Data: make([]byte, 100_000), Channel: 7})
		}
		time.Sleep(30 * time.Second)
		receipt, _ := deliver(t, p.sender, p.receiver, reliable(100_000))
		assert.Less(t, receipt.Elapsed, 3*rtt)
		assert.LessOrEqual(t, p.receiver.Stats().Memory, 1<<20)

		for range 40 {
			m, err := unread.Receive(bounded(t))
			require.NoError(t, err)
			assert.Equal(t, uint16(7), m.Channel)
		}
		wait(t, last)
	})
	runVirtual(t, "one that is not open refuses", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		c := openChannel(t, p.receiver, 0)
		assert.GreaterOrEqual(t, c.Number(), uint16(1<<15))
		_, err := p.receiver.OpenChannel(c.Number())
		assert.ErrorIs(t, err, vrp.ErrChannelInUse)
		wait(t, p.post(t, vrp.Frame{Data: []byte("unread"), Channel: c.Number()}))

		require.NoError(t, c.Close())
		assert.Zero(t, p.receiver.Stats().Memory)
		_, err = c.Receive(bounded(t))
		assert.ErrorIs(t, err, vrp.ErrClosed)
		_, err = p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Channel: c.Number()})
		assert.ErrorIs(t, err, vrp.ErrNoChannel)
		assert.ErrorIs(t, err, vrp.ErrRefused)
	})
}

func TestOrder(t *testing.T) {
	runVirtual(t, "holds through loss and a short budget", func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.2, Reorder: 0.1}, &vrp.Config{PeerMemory: 300_000})
		for i := range 250 {
			p.post(t, vrp.Frame{Data: bytes.Repeat([]byte{byte(i)}, 1+i*i*7%40_000), Ordered: true})
		}
		for i := range 250 {
			m, err := p.receiver.Receive(bounded(t))
			require.NoError(t, err)
			require.Equal(t, byte(i), m.Data[0])
			require.Zero(t, m.Skipped)
		}
	})
	runVirtual(t, "skips what expired and reports the gap", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.warmUp(t)
		require.NoError(t, p.SetPath(deadPath))
		for range 2 {
			p.post(t, vrp.Frame{Data: []byte("stale"), Ordered: true, Lifetime: trip})
		}
		time.Sleep(time.Millisecond)
		require.NoError(t, p.SetPath(longPath))
		start := time.Now()
		p.post(t, vrp.Frame{Data: []byte("fresh"), Ordered: true})

		m, err := p.receiver.Receive(bounded(t))
		require.NoError(t, err)
		assert.Equal(t, "fresh", string(m.Data))
		assert.Equal(t, 2, m.Skipped)
		assert.LessOrEqual(t, time.Since(start), rtt+5*time.Millisecond, "the lifetime and one trip")
	})
}

func TestLifetime(t *testing.T) {
	runVirtual(t, "nothing expired is sent, and the receiver frees it", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.warmUp(t)
		const lifetime = 300 * time.Millisecond
		start := time.Now()
		pending := p.post(t, vrp.Frame{Data: make([]byte, 10<<20), Lifetime: lifetime})
		time.Sleep(2 * rtt)
		require.Positive(t, p.receiver.Stats().Memory)
		require.NoError(t, p.SetPath(deadPath)) // so the receiver has only its own clock to go by

		_, err := pending.Wait(bounded(t))
		var failure *vrp.SendError
		require.ErrorAs(t, err, &failure)
		assert.ErrorIs(t, err, vrp.ErrExpired)
		assert.False(t, failure.MaybeDelivered)
		assert.Equal(t, lifetime, time.Since(start))

		sent := p.sender.Stats().BytesOut
		time.Sleep(rtt)
		assert.Zero(t, p.receiver.Stats().Memory)
		time.Sleep(time.Second)
		assert.Less(t, p.sender.Stats().BytesOut-sent, int64(1000))
	})
	runVirtual(t, "nonsense names the field", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		for field, f := range map[string]vrp.Frame{"Latency": {Latency: -1}, "Lifetime": {Lifetime: -1}, "Priority": {Priority: 2}} {
			_, err := p.sender.Send(bounded(t), p.receiver.Addr(), f)
			assert.ErrorIs(t, err, vrp.ErrInvalid)
			assert.ErrorContains(t, err, "Frame."+field)
		}
	})
}

func TestPriority(t *testing.T) {
	runVirtual(t, "passes frames of the same size without starving them", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		for _, priority := range []vrp.Priority{vrp.PriorityNormal, vrp.PriorityHigh} {
			for range 400 {
				p.post(t, vrp.Frame{Data: bytes.Repeat([]byte{byte(priority)}, 10_000), Priority: priority})
			}
		}
		var got [2]int
		for range 360 {
			m, err := p.receiver.Receive(bounded(t))
			require.NoError(t, err)
			got[m.Data[0]]++
		}
		assert.InDelta(t, 40, got[vrp.PriorityNormal], 8, "one part in nine")
	})
}

func TestDisableReceiveRefusesChannelZeroAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, &vrp.Config{DisableReceive: true})
		_, err := p.sender.Send(bounded(t), p.receiver.Addr(), reliable(100_000))
		assert.ErrorIs(t, err, vrp.ErrNoChannel)
		assert.Zero(t, p.receiver.Stats().Memory)
		_, err = p.receiver.Receive(bounded(t))
		assert.ErrorIs(t, err, vrp.ErrClosed)

		c, err := p.receiver.OpenChannel(0)
		require.NoError(t, err)
		_, err = p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Channel: c.Number()})
		assert.NoError(t, err)
	})
}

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
