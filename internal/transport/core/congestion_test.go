package core_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

var withECN = core.Config{ECN: true}

// A flow is one sender and its receiver, alone on a path.
type flow struct {
	*sim.World
	link             *sim.Bottleneck
	sender, receiver *sim.Host
}

func newFlow(seed uint64, shape netsim.Shape, config core.Config) *flow {
	f := &flow{World: sim.NewWorld(seed)}
	f.TimerGrain = ms
	f.link = f.NewBottleneck(shape)
	f.sender, f.receiver = f.link.Pair(config, 0)
	return f
}

func (f *flow) status() peers.Status {
	status, _ := f.sender.Core.Peer(f.sender.Clock(), f.receiver.Addr)
	return status
}

// tamper has each of the sender's packets pass change, which may drop it.
func (f *flow) tamper(change func(*sim.Packet) (pass bool)) {
	carry := f.sender.Carrier
	f.sender.Carrier = func(now time.Duration, p *sim.Packet) []time.Duration {
		if !change(p) {
			return nil
		}
		return carry(now, p)
	}
}

func TestMarksSlowASenderWithoutLoss(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		config.ECN = true
		f := newFlow(1, netsim.Shape{Rate: 10e6, Delay: 20 * ms, Queue: 300 * ms, CoDel: true}, config)
		meter := sim.Bulk(f.sender, f.receiver, 10_000)
		f.Run(20 * time.Second)
		counts := f.link.Forward.Counts()
		assert.Positive(t, counts.Marked)
		assert.Less(t, counts.Overflowed, counts.Marked/10, "only probes go without ECN")
		assert.Less(t, f.link.Forward.QueueDelay(0.9), 15*ms, "its own target is 25 ms")
		assert.Greater(t, meter.Rate(), 8.8e6)
	})
}

func TestNothingIsMarkedByASocketWithoutECN(t *testing.T) {
	f := newFlow(1, usualPath, core.Config{})
	f.tamper(func(p *sim.Packet) bool { return assert.Equal(t, datagram.NotECT, p.ECN) })
	meter := sim.Bulk(f.sender, f.receiver, 10_000)
	f.Run(3 * time.Second)
	assert.Greater(t, meter.Rate(), 15e6)
}

func TestARouteThatMistreatsECNCostsNothing(t *testing.T) {
	rewrite := func(to datagram.ECN) func(*sim.Packet) bool {
		return func(p *sim.Packet) bool {
			if p.ECN != datagram.NotECT {
				p.ECN = to
			}
			return true
		}
	}
	for name, mistreat := range map[string]func(*sim.Packet) bool{
		"clears":    rewrite(datagram.NotECT),
		"rewrites":  rewrite(datagram.ECT1),
		"marks all": rewrite(datagram.CE),
		"drops":     func(p *sim.Packet) bool { return p.ECN == datagram.NotECT },
	} {
		for _, from := range []time.Duration{0, 3 * time.Second} {
			t.Run(fmt.Sprint(name, " from ", from), func(t *testing.T) {
				f := newFlow(1, netsim.Shape{Rate: 20e6, Delay: 20 * ms, Queue: 200 * ms}, withECN)
				marked := 0
				f.tamper(func(p *sim.Packet) bool {
					if p.ECN != datagram.NotECT {
						marked++
					}
					return f.Now < from || mistreat(p)
				})
				meter := sim.Bulk(f.sender, f.receiver, 10_000)
				f.Run(from + 3*time.Second)
				if from == 0 {
					assert.Equal(t, 5, marked, "only probes")
					assert.Greater(t, meter.Rate(), 18e6)
				}
				marked = 0
				meter.Restart()
				f.Run(3 * time.Second)
				assert.Zero(t, marked)
				assert.Greater(t, meter.Rate(), 18.5e6)
				assert.Zero(t, meter.Failed)
			})
		}
	}
}

func TestAnOutageBringsNoParity(t *testing.T) {
	for _, size := range []int{1000, 30_000} {
		for _, length := range []time.Duration{300 * ms, 2 * time.Second} {
			outage := netsim.Span{From: 10 * time.Second, To: 10*time.Second + length}
			f := newFlow(1, netsim.Shape{Rate: 20e6, Delay: 50 * ms, Outages: []netsim.Span{outage}}, core.Config{})
			sim.Live(f.sender, f.receiver, frame.Frame{Data: make([]byte, size), Latency: 40 * ms, Lifetime: time.Second}, 600, time.Second/30)
			f.Run(outage.From)
			before := f.status().ParityBytes
			f.Run(10 * time.Second)
			assert.Positive(t, f.status().PacketsLost)
			assert.Equal(t, before, f.status().ParityBytes, "%d bytes, %v", size, length)
		}
	}
}

// flood has junk reach the receiver for 6 s, whose socket reports that it drops that share.
func (f *flow) flood(share float64) {
	for at := f.Now; at < f.Now+6*time.Second; at += ms / 5 {
		f.At(at, func() {
			dropped := int(10 * share / (1 - share))
			for range 10 {
				f.receiver.Core.Receive(f.receiver.Clock(), datagram.Batch{Data: []byte("junk"), Peer: stranger(0), Dropped: dropped})
				dropped = 0
			}
		})
	}
	f.Run(50 * ms)
}

func TestAFloodThatOverflowsTheSocketDoesNotSlowASender(t *testing.T) {
	for seed := range uint64(4) {
		f, random := newFlow(seed, usualPath, core.Config{Key: key}), rand.New(rand.NewPCG(seed, 0))
		meter := sim.Bulk(f.sender, f.receiver, 10_000)
		f.Run(3 * time.Second)
		f.flood(0.6)
		carry := f.sender.Carrier
		f.sender.Carrier = func(now time.Duration, p *sim.Packet) []time.Duration {
			arrivals := carry(now, p)
			if random.Float64() < 0.6 {
				return nil
			}
			return arrivals
		}
		meter.Restart()
		f.Run(5 * time.Second)
		assert.Greater(t, meter.Rate(), 0.3*20e6, "seed %d", seed)
	}
}

func TestJunkExcusesNoMoreLossThanTheSocketHas(t *testing.T) {
	for _, share := range []float64{0, 0.1} {
		f := newFlow(1, netsim.Shape{Rate: 100e6, PoliceRate: 4e6, Delay: 20 * ms}, core.Config{})
		f.flood(share)
		sim.Bulk(f.sender, f.receiver, 10_000)
		f.Run(2 * time.Second)
		f.link.Forward.ResetCounts()
		f.Run(13 * time.Second)
		counts := f.link.Forward.Counts()
		assert.Less(t, float64(counts.Overflowed)/float64(counts.Packets), 0.05+3*share)
	}
}

func TestAThinStreamsEstimateRecoversFromLossAndBearsJitter(t *testing.T) {
	const seeds = 60
	recovered := 0
	for seed := range uint64(seeds) {
		shape := netsim.Shape{Rate: 10e6, Delay: 20 * ms, Queue: 20 * ms, Jitter: time.Duration(seed%2) * 5 * ms}
		f := newFlow(seed, shape, core.Config{})
		sim.Live(f.sender, f.receiver, frame.Frame{Data: make([]byte, 3000), Lifetime: 300 * ms}, 900, time.Second/30)
		for _, rate := range []float64{10e6, 0.3e6, 10e6} {
			shape.Rate = rate
			f.link.Forward.Reshape(shape)
			f.Run(6 * time.Second)
		}
		f.Run(6 * time.Second)
		var readings []float64
		for range 50 {
			f.Run(100 * ms)
			readings = append(readings, f.status().UsableRate)
		}
		slices.Sort(readings)
		// The ceiling that loss left grows only as the stream's bursts use it.
		if tenthPercentile, highest := readings[5], readings[49]; tenthPercentile > 3*0.72e6 && highest < 17e6 {
			recovered++
		}
	}
	assert.GreaterOrEqual(t, recovered, seeds*85/100)
}

func TestAnEncoderClimbsOnAPathTooQuickToTime(t *testing.T) {
	for _, shape := range []netsim.Shape{{Rate: 5e6, Delay: 20 * ms, Queue: 300 * ms, Slot: 20 * ms}, {Delay: 20 * ms}} {
		f := newFlow(1, shape, core.Config{})
		encoder := sim.Steer(f.sender, f.receiver, frame.Frame{Lifetime: time.Second}, func(s peers.Status) float64 { return min(s.TargetRate, 20e6) })
		f.Run(10 * time.Second)
		encoder.Restart()
		f.Run(5 * time.Second)
		assert.Greater(t, encoder.Rate(), 5e6/2)
		assert.Greater(t, encoder.Within(encoder.Delays, 200*ms), 0.95)
	}
}

func TestEstimateFollowsThePathForAThinStream(t *testing.T) {
	for seed := range uint64(16) {
		size := []int{600, 900, 1500, 2500}[seed%4]
		shape := netsim.Shape{Rate: 10e6, Delay: 25 * ms, Queue: 200 * ms}
		f, random := newFlow(seed, shape, core.Config{}), rand.New(rand.NewPCG(seed, 0))
		f.receiver.OnMessage = func(*frame.Message) {}
		var probes, all int
		f.tamper(func(p *sim.Packet) bool {
			all += netsim.IPBytes(len(p.Bytes), p.To.Addr())
			if len(p.Bytes) == wire.DataHeaderSize+1+seal.TagSize(wire.CipherAES) {
				probes += 2 * netsim.IPBytes(len(p.Bytes), p.To.Addr()) // with its Ack
			}
			return true
		})
		for _, rate := range []float64{10e6, 1e6, 10e6, 3e6} {
			shape.Rate = rate
			f.link.Forward.Reshape(shape)
			for range 4 * 30 {
				f.sender.Post(f.receiver.Addr, frame.Frame{Data: make([]byte, size/2+random.IntN(size)), Lifetime: time.Second})
				f.Run(time.Second / 30)
			}
			assert.InEpsilon(t, rate, f.status().UsableRate, 0.3, "seed %d", seed)
		}
		require.Positive(t, probes)
		assert.Less(t, float64(probes)/float64(all), 0.03)
	}
}

func followTarget(s peers.Status) float64 { return s.TargetRate }

func TestTargetRateFallsAtOnceAndRisesSmoothly(t *testing.T) {
	shape := netsim.Shape{Rate: 10e6, Delay: 25 * ms, Queue: time.Second}
	f := newFlow(1, shape, core.Config{})
	encoder := sim.Steer(f.sender, f.receiver, frame.Frame{Lifetime: time.Second}, followTarget)
	f.Run(5 * time.Second)
	assert.InEpsilon(t, 9e6, encoder.Target, 0.05)

	shape.Rate = 2e6
	f.link.Forward.Reshape(shape)
	f.Run(4 * 50 * ms)
	assert.Less(t, encoder.Target, 2e6)
	f.Run(2 * time.Second)
	assert.Less(t, slices.Max(encoder.Delays[len(encoder.Delays)-10:]), 120*ms, "the backlog is gone")

	shape.Rate = 10e6
	f.link.Forward.Reshape(shape)
	for range 2 * 30 {
		before := encoder.Target
		f.Run(time.Second / 30)
		assert.Less(t, encoder.Target, 1.25*before)
	}
	assert.InEpsilon(t, 9e6, encoder.Target, 0.1)
}

func TestTargetRateLeavesRoomForParity(t *testing.T) {
	for seed := range uint64(8) {
		f := newFlow(seed, netsim.Shape{Rate: 10e6, Delay: 50 * ms, Loss: 0.05}, core.Config{})
		encoder := sim.Steer(f.sender, f.receiver, frame.Frame{Latency: 40 * ms, Lifetime: time.Second}, followTarget)
		f.Run(30 * time.Second)
		assert.Greater(t, encoder.Within(encoder.WholeDelays, 130*ms), 0.9, "seed %d", seed)
		assert.Greater(t, encoder.Rate(), 5e6, "seed %d", seed)
	}
}

func TestTargetRateFollowsARouteAndIgnoresBulkBehindIt(t *testing.T) {
	shape := netsim.Shape{Rate: 10e6, Delay: 10 * ms, Queue: 300 * ms}
	f := newFlow(1, shape, core.Config{})
	encoder := sim.Steer(f.sender, f.receiver, frame.Frame{Lifetime: time.Second, Priority: frame.PriorityHigh}, followTarget)
	f.Run(3 * time.Second)
	shape.Delay = 120 * ms
	f.link.Forward.Reshape(shape)
	f.link.Back.Reshape(shape)
	f.Run(6 * time.Second)
	assert.Greater(t, encoder.Target, 8e6)
	for range 100 {
		f.sender.Post(f.receiver.Addr, frame.Frame{Data: make([]byte, 100_000), Priority: frame.PriorityLow})
	}
	f.Run(2 * time.Second)
	assert.Greater(t, encoder.Target, 5e6)
}

func TestAnEncoderThatFollowsTargetRateIsLateLessOften(t *testing.T) {
	var late, rates [2]float64
	for seed := range uint64(16) {
		shape := netsim.Shape{Delay: 30 * ms, Queue: time.Second, Trace: netsim.CellularTrace(6e6, 30*time.Second, seed)}
		for i, follow := range []func(peers.Status) float64{followTarget, func(s peers.Status) float64 { return 0.8 * s.UsableRate }} {
			f := newFlow(seed, shape, core.Config{})
			encoder := sim.Steer(f.sender, f.receiver, frame.Frame{Lifetime: time.Second}, follow)
			f.Run(30 * time.Second)
			late[i], rates[i] = late[i]+1-encoder.Within(encoder.Delays, 200*ms), rates[i]+encoder.Rate()
		}
	}
	assert.Less(t, late[0], late[1]*0.9)
	assert.GreaterOrEqual(t, rates[0], rates[1])
}
