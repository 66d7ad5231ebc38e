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
	"github.com/vrp/vrp/wire"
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

const defaultMaxFrameSize = 64 << 20

func TestAnEmptyFrameIsDeliveredOnce(t *testing.T) {
	for name, f := range map[string]vrp.Frame{
		"nil":      {},
		"empty":    {Data: []byte{}},
		"tolerant": {Tolerance: vrp.Tolerance{MaxLoss: 1}},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, nil)
			_, m := deliver(t, p.sender, p.receiver, f)
			assert.Empty(t, m.Data)
			assert.Nil(t, m.Holes)
			expectNothing(t, p.receiver)
		})
	}
}

func TestEverySizeAroundOnePacket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		for size := 1100; size <= 1500; size++ {
			deliver(t, p.sender, p.receiver, reliable(size))
			_, m := deliver(t, p.sender, p.receiver, tolerant(size))
			require.Nil(t, m.Holes, "the path loses nothing")
		}
	})
}

func TestTheLargestFrameCrossesRealSockets(t *testing.T) {
	sender, receiver := listen(t, "127.0.0.1:0", nil), listen(t, "127.0.0.1:0", nil)
	_, m := deliver(t, sender, receiver, reliable(defaultMaxFrameSize))
	assert.Nil(t, m.Holes)
}

func TestTheReceiverRefusesAFrameOverItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 10_000
		network := newNetwork(t, longPath)
		sender := newEndpoint(t, newConn(t, network, "10.0.0.1:9000"), nil)
		receiver := newEndpoint(t, newConn(t, network, "10.0.0.2:9000"), &vrp.Config{MaxFrameSize: limit})

		_, err := sender.Send(bounded(t), receiver.Addr(), reliable(limit+1))
		assert.False(t, failure(t, err, vrp.ErrRefused).MaybeDelivered)
		var hit *vrp.LimitError
		require.ErrorAs(t, err, &hit)
		assert.Equal(t, vrp.LimitError{Field: "MaxFrameSize", Value: limit, Remote: true}, *hit)
		assert.EqualValues(t, 1, sender.Stats().FramesFailed)
		assert.EqualValues(t, 1, receiver.Stats().FramesRefused)

		deliver(t, sender, receiver, reliable(limit))
	})
}

func TestAReceiptTellsHowLongDeliveryTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.connect(t)
		start := time.Now()
		receipt, _ := deliver(t, p.sender, p.receiver, reliable(100))
		assert.Equal(t, vrp.Receipt{Elapsed: time.Since(start), Session: sessionOf(t, p.sender, p.receiver)}, receipt)
		assert.InDelta(t, rtt, receipt.Elapsed, float64(10*time.Millisecond))
	})
}

func TestAReceiptTellsForgivenLossFromRepairedLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const packet = 1200
		p := newPair(t, longPath, &vrp.Config{MaxPacketSize: packet, Plaintext: true})
		p.warmUp(t)

		p.forward.drop(1, carrying(15_000))
		forgiven, m := deliver(t, p.sender, p.receiver, tolerant(30_000))
		assert.Equal(t, m.Holes, forgiven.Holes)
		assert.Equal(t, holeBytes(m.Holes), forgiven.Lost)
		assert.InDelta(t, packet, forgiven.Lost, 100)
		assert.Zero(t, forgiven.Recovered)

		p.forward.drop(1, carrying(15_000))
		repaired, _ := deliver(t, p.sender, p.receiver, reliable(30_000))
		assert.Empty(t, repaired.Holes)
		assert.Zero(t, repaired.Lost)
		assert.InDelta(t, packet, repaired.Recovered, 100)
		assert.Greater(t, repaired.Elapsed, forgiven.Elapsed+trip)
	})
}

func TestAReceiptListsMoreHolesThanOnePacketHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 100e6, RTT: rtt, Loss: 0.2, Seed: 1}, nil)
		f := vrp.Frame{Data: reliable(4 << 20).Data, Tolerance: vrp.Tolerance{MaxLoss: 0.5}}
		receipt, m := deliver(t, p.sender, p.receiver, f)
		require.Greater(t, len(m.Holes), 300)
		assert.Equal(t, m.Holes, receipt.Holes)
		assert.Equal(t, holeBytes(m.Holes), receipt.Lost)
	})
}

const mendSize = 30_000

// manyRanges has terms that span several packets.
func manyRanges() vrp.Frame {
	f := vrp.Frame{Data: reliable(mendSize).Data, Tolerance: vrp.Tolerance{MaxLoss: 0.25}}
	for at := 0; at < mendSize/2; at += 10 {
		f.Tolerance.Critical = append(f.Tolerance.Critical, vrp.Range{Start: at, End: at + 1})
	}
	return f
}

// inARow matches the fragments of a stretch that videoTolerance cannot forgive, and that has no critical
// byte: only the receiver knows that it needs them.
func inARow(r *wire.Record) bool {
	return r.Kind == wire.KindFragment && r.Fragment.Offset >= 10_000
}

func TestALostPacketIsMendedWithinAFewRoundTrips(t *testing.T) {
	type loss struct {
		packets int
		target  match
	}
	for name, c := range map[string]struct {
		frame         vrp.Frame
		forward, back loss
	}{
		"header":                {frame: tolerant(mendSize), forward: loss{1, carrying(-1)}},
		"part of a long header": {frame: manyRanges(), forward: loss{1, carrying(-1500)}},
		"only packet":           {frame: reliable(100), forward: loss{1, carrying(0)}},
		"empty frame":           {frame: reliable(0), forward: loss{1, ofKind(wire.KindFragment)}},
		"middle":                {frame: reliable(mendSize), forward: loss{1, carrying(mendSize / 2)}},
		"tail":                  {frame: reliable(mendSize), forward: loss{1, carrying(mendSize - 1)}},
		"tail and end mark":     {frame: tolerant(mendSize), forward: loss{2, ending}},
		"request for repair":    {frame: tolerant(mendSize), forward: loss{5, inARow}, back: loss{1, ofKind(wire.KindRequest)}},
		"final acknowledgement": {frame: reliable(mendSize), back: loss{1, ofKind(wire.KindDelivered)}},
		"list of holes":         {frame: tolerant(mendSize), forward: loss{1, inARow}, back: loss{1, ofKind(wire.KindHole)}},
	} {
		mend := func(t *testing.T, p *pair, limit time.Duration) {
			p.forward.drop(c.forward.packets, c.forward.target)
			p.back.drop(c.back.packets, c.back.target)
			receipt, m := deliver(t, p.sender, p.receiver, c.frame)
			require.Equal(t, c.forward.packets, p.forward.missed())
			require.Equal(t, c.back.packets, p.back.missed())
			assert.Less(t, receipt.Elapsed, limit)
			assert.Equal(t, m.Holes, receipt.Holes)
			expectNothing(t, p.receiver)
		}
		runVirtual(t, name+"/known peer", func(t *testing.T) {
			p := newPair(t, longPath, readable)
			p.warmUp(t)
			mend(t, p, 4*rtt)
		})
		// Until the round trip has been measured, timeouts are longer.
		runVirtual(t, name+"/new peer", func(t *testing.T) { mend(t, newPair(t, longPath, readable), rtt+6*rtt) })
	}
}

func TestAForgivableLossCostsNoTimeout(t *testing.T) {
	for name, offset := range map[string]int{"middle": mendSize / 2, "tail": mendSize - 1} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, readable)
			p.warmUp(t)
			p.forward.drop(1, carrying(offset))
			f, start := tolerant(mendSize), time.Now()
			pending := p.post(t, f)

			m := expect(t, p.receiver, f)
			assert.Less(t, time.Since(start), rtt)
			require.Len(t, m.Holes, 1)
			assert.True(t, m.Holes[0].Start <= offset && offset < m.Holes[0].End, "%v", m.Holes)
			assert.Zero(t, wait(t, pending).Recovered)
		})
	}
}
