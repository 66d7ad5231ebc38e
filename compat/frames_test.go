//go:build compat

package compat

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

func TestReliableFramesArriveWhole(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{})
		var frames []vrp.Frame
		for _, size := range []int{0, 1, 63, 64, 1199, 1200, 1473, 16383, 16384, 100_000, 1 << 20} {
			frames = append(frames, vrp.Frame{Data: randomBytes(1, size)})
		}
		tickets := sender.post(t, startRelay(t, receiver.Addr, roughPath).Addr(), frames...)
		receiver.expectInAnyOrder(t, frames, sender.receipts(t, tickets...))

		sent := sender.stats(t).Sent
		assert.Positive(t, sent.Recovered)
		assert.Equal(t, sent, receiver.stats(t).Received)
	})
}

func TestTolerantFramesArriveWithLawfulHoles(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{})
		// Each rule is tight enough for the path to run into it.
		frames := framesLike(vrp.Frame{Tolerance: vrp.Tolerance{
			MaxLoss: 0.2, MaxBurst: 2000, Window: 10_000,
			Critical: []vrp.Range{{Start: 0, End: 100}, {Start: 10_000, End: 20_000}},
		}}, 30, 40_000)
		lossy := roughPath
		lossy.Loss = 0.1
		tickets := sender.post(t, startRelay(t, receiver.Addr, lossy).Addr(), frames...)
		receiver.expectInAnyOrder(t, frames, sender.receipts(t, tickets...))

		sent := sender.stats(t).Sent
		assert.Positive(t, sent.Lost)
		assert.Positive(t, sent.Recovered)
		assert.Equal(t, sent, receiver.stats(t).Received)
	})
}

func TestParityRebuildsWhatIsLost(t *testing.T) {
	const roundTrip, enough = 200 * time.Millisecond, 5
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{})
		address := startRelay(t, receiver.Addr, netsim.Shape{Delay: roundTrip / 2, Loss: 0.1}).Addr()
		frames := framesLike(vrp.Frame{Tolerance: vrp.Tolerance{MaxLoss: 0.5}, Latency: roundTrip * 3 / 4}, 8, 8000)

		// A frame that needed a retransmission has no receipt within two round trips, so a quicker
		// repair was by parity. A busy machine only makes for more rounds.
		for round, rebuilt := 0, 0; rebuilt < enough; round++ {
			require.Less(t, round, 30, "parity has rebuilt only %d frames", rebuilt)
			receipts := sender.receipts(t, sender.post(t, address, frames...)...)
			receiver.expectInAnyOrder(t, frames, receipts)
			for _, receipt := range receipts {
				if receipt.Recovered > 0 && receipt.Elapsed < 2*roundTrip {
					rebuilt++
				}
			}
		}
		assert.Positive(t, sender.stats(t).ParityBytes)
	})
}

func TestOrderedFramesKeepTheirOrder(t *testing.T) {
	const channel = 300
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{Channels: []uint16{channel}})
		frames := framesLike(vrp.Frame{Channel: channel, Ordered: true}, 150, 2000)
		tickets := sender.post(t, startRelay(t, receiver.Addr, roughPath).Addr(), frames...)
		for _, f := range frames {
			assert.Zero(t, receiver.expect(t, f).Skipped)
		}
		sender.receipts(t, tickets...)
	})
}

func TestOrderGoesOnPastACanceledFrame(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{})
		address := startRelay(t, receiver.Addr, netsim.Shape{Rate: 200e3}).Addr()
		small := vrp.Frame{Data: []byte("small"), Ordered: true}
		deliver(t, sender, receiver, address, small)

		tickets := sender.post(t, address, vrp.Frame{Data: randomBytes(1, 2<<20), Ordered: true}, small) // over a minute's worth
		receiver.await(t, "the large frame began", func() bool { return receiver.stats(t).Memory > 1<<20 })
		require.NoError(t, sender.Cancel(tickets[0]))
		assert.Equal(t, 1, receiver.expect(t, small).Skipped)
	})
}

func TestLargeFramesWaitForRoom(t *testing.T) {
	const size, sideChannel = 1 << 20, 1
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender, receiver := d.startPeers(t, remote.Settings{MaxFrameSize: size, PeerMemory: 2 * size, Channels: []uint16{sideChannel}})
		frames := framesLike(vrp.Frame{}, 3, size-3)
		tickets := sender.post(t, receiver.Addr, frames[0])
		sender.receipts(t, tickets...)

		// While the first is unread, the second is told to Wait, and so the third asks before it starts.
		// A round trip on another channel gives each the time for that.
		for _, f := range frames[1:] {
			tickets = append(tickets, sender.post(t, receiver.Addr, f)...)
			deliver(t, sender, receiver, receiver.Addr, vrp.Frame{Channel: sideChannel, Priority: vrp.PriorityLow})
		}
		require.EqualValues(t, len(frames[0].Data), receiver.stats(t).Received.Bytes, "only the first has room")

		for _, f := range frames {
			receiver.expect(t, f)
		}
		sender.receipts(t, tickets...)
	})
}

func TestRefusalsKeepTheirReasons(t *testing.T) {
	const limit = 50_000
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		sender := startPeer(t, d.from, remote.Settings{Key: d.key})
		receiver := startPeer(t, d.to, remote.Settings{Key: d.key, MaxFrameSize: limit})

		_, err := sender.Send(receiver.Addr, vrp.Frame{Channel: 9})
		assert.ErrorIs(t, err, vrp.ErrNoChannel)

		_, err = sender.Send(receiver.Addr, vrp.Frame{Data: make([]byte, limit+1)})
		var exceeded *vrp.LimitError
		require.ErrorAs(t, err, &exceeded)
		assert.Equal(t, vrp.LimitError{Field: "MaxFrameSize", Value: limit, Remote: true}, *exceeded)
	})
}
