package core_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/tolerance"
)

const livePicture = 30_000

type liveRun struct {
	*sim.Stream
	cost       float64 // IP bytes in both directions for each frame byte
	counts     stats.Counts
	packetSize int
}

// runLive streams 30 pictures a second over a path with a round trip of 100 ms.
func runLive(seed uint64, shape netsim.Shape, f frame.Frame, count int) liveRun {
	world := sim.NewWorld(seed)
	world.TimerGrain, shape.Delay = time.Millisecond, 50*time.Millisecond
	link := world.NewBottleneck(shape)
	sender, receiver := link.Pair(plaintext, 0)
	sender.Core.Ping(sender.Clock(), receiver.Addr) // so that no picture waits for the handshake
	sender.Touch()
	world.RunUntil(time.Minute, func() bool { return len(receiver.Core.Peers()) > 0 })
	stream := sim.Live(sender, receiver, f, count, time.Second/30)
	world.Run(time.Duration(count)*time.Second/30 + 5*time.Second)
	bytes := link.Forward.Counts().Bytes + link.Back.Counts().Bytes
	peer, _ := sender.Core.Peer(sender.Clock(), receiver.Addr)
	return liveRun{stream, float64(bytes) / float64(count*len(f.Data)), sender.Core.Totals().Counts, peer.PacketSize}
}

func picture(latency time.Duration) frame.Frame {
	return frame.Frame{
		Data: make([]byte, livePicture), Latency: latency,
		Tolerance: tolerance.Tolerance{MaxLoss: 0.25, MaxBurst: 4096, Critical: []tolerance.Range{{Start: 0, End: 1024}}},
	}
}

func TestParityDeliversPicturesWholeInOneTrip(t *testing.T) {
	for _, row := range []struct{ loss, burst, whole, cost float64 }{{0.05, 1, 0.985, 1.36}, {0.05, 3, 0.92, 1.5}, {0, 1, 0.995, 1.1}} {
		for seed := range uint64(2) {
			run := runLive(seed, netsim.Shape{Rate: 20e6, Loss: row.loss, Burst: row.burst}, picture(40*time.Millisecond), 1800)
			whole := run.Within(run.WholeDelays, 100*time.Millisecond)
			t.Logf("%v: %.4f whole at %.3f", row, whole, run.cost)
			assert.Len(t, run.Delays, run.Sent)
			assert.Equal(t, 1472, run.packetSize, "shards short of a full packet must not look like a black hole")
			assert.GreaterOrEqual(t, whole, row.whole, row)
			assert.LessOrEqual(t, run.cost, row.cost, row)
		}
	}
}

func TestParityStopsOnceThePathIsSeenToBeClean(t *testing.T) {
	short := runLive(1, netsim.Shape{Rate: 20e6}, picture(40*time.Millisecond), 15)
	long := runLive(1, netsim.Shape{Rate: 20e6}, picture(40*time.Millisecond), 300)
	assert.Positive(t, short.counts.ParityBytes)
	assert.Equal(t, short.counts.ParityBytes, long.counts.ParityBytes)
}

func TestParityAlsoServesReliableAndSmallFrames(t *testing.T) {
	for _, size := range []int{200, 5000, livePicture} {
		run := runLive(1, netsim.Shape{Rate: 20e6, Loss: 0.05}, frame.Frame{Data: make([]byte, size), Latency: 40 * time.Millisecond}, 900)
		assert.Len(t, run.WholeDelays, run.Sent)
		assert.Greater(t, run.Within(run.Delays, 100*time.Millisecond), 0.98, size)
	}
}

func TestRetransmissionTakesOverWhereARoundTripFits(t *testing.T) {
	for _, latency := range []time.Duration{130 * time.Millisecond, 400 * time.Millisecond} {
		t.Run(fmt.Sprint(latency), func(t *testing.T) {
			run := runLive(1, netsim.Shape{Rate: 20e6, Loss: 0.05}, picture(latency), 900)
			assert.Less(t, run.counts.ParityBytes, int64(2*livePicture), "only until the round trip is known")
			assert.Greater(t, run.Within(run.WholeDelays, 65*time.Millisecond+latency), 0.97)
			assert.Less(t, run.cost, 1.2)
		})
	}
}

func TestLatencyIsACeilingAndNeverAHold(t *testing.T) {
	clean := runLive(1, netsim.Shape{Rate: 20e6}, picture(time.Second), 300)
	assert.Greater(t, clean.Within(clean.Delays, 65*time.Millisecond), 0.98)

	// At this loss neither parity nor one retransmission makes every frame whole.
	for _, latency := range []time.Duration{40 * time.Millisecond, 130 * time.Millisecond} {
		f := picture(latency)
		f.Tolerance.MaxLoss, f.Tolerance.MaxBurst = 1, 0
		lossy := runLive(1, netsim.Shape{Rate: 100e6, Loss: 0.2, Burst: 3}, f, 600)
		require.Less(t, len(lossy.WholeDelays), len(lossy.Delays))
		assert.Greater(t, lossy.Within(lossy.Delays, 70*time.Millisecond+latency), 0.85, latency)
	}
}

func TestParityGivesWayWhenThePathIsFull(t *testing.T) {
	// The pictures alone take 7.5 of the 8.5 Mbit/s; with their parity they would take 9.5.
	run := runLive(1, netsim.Shape{Rate: 8.5e6, Loss: 0.05}, picture(40*time.Millisecond), 900)
	assert.Less(t, run.cost, 1.15)
	assert.Greater(t, run.Within(run.Delays, 150*time.Millisecond), 0.85)
}

func TestSparseTrafficBeforeAStreamDoesNotSlowItsStart(t *testing.T) {
	for seed := range uint64(100) {
		world := sim.NewWorld(seed)
		world.TimerGrain = time.Millisecond
		link := world.NewBottleneck(netsim.Shape{Rate: 20e6, Delay: 50 * time.Millisecond, Loss: 0.05, Jitter: time.Millisecond})
		sender, receiver := link.Pair(core.Config{}, 0)
		receiver.OnMessage = func(m *frame.Message) { receiver.Post(m.From, frame.Frame{Data: m.Data}) }
		sender.OnMessage = func(*frame.Message) {}
		for i := range 12 {
			sender.Post(receiver.Addr, frame.Frame{Data: make([]byte, 50)})
			world.Run(time.Duration(i%3) * 60 * time.Millisecond)
		}
		world.Run(time.Second)
		stream := sim.Live(sender, receiver, picture(0), 150, time.Second/30)
		world.Run(7 * time.Second)
		assert.Greater(t, stream.Within(stream.Delays, 100*time.Millisecond), 0.85, "seed %d", seed)
	}
}
