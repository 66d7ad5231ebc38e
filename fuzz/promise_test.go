package fuzz

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
)

const ms = time.Millisecond

var testKey = []byte("thirty-two bytes, and no secret.")

var scale = flag.Int("scale", 1, "multiplies the number of seeds")

// A witness sends random frames between hosts, and holds the transport to the promise.
type witness struct {
	t      testing.TB
	random *rand.Rand
	frames []*witnessed
}

type witnessed struct {
	sent   frame.Frame
	posted *sim.Posted
	holes  []tolerance.Range
	copies int
}

func (w *witness) post(from, to *sim.Host, maxSize int) {
	f := oracle.RandomFrame(w.random, uint32(len(w.frames)), maxSize)
	w.frames = append(w.frames, &witnessed{sent: f, posted: from.Post(to.Addr, f)})
}

func (w *witness) read(m *frame.Message) {
	f := w.frames[oracle.Tag(m)]
	f.copies++
	f.holes = m.Holes
	require.Equal(w.t, 1, f.copies, "delivered twice")
	require.NoError(w.t, oracle.Judge(f.sent, m))
	m.Release()
}

func (w *witness) allEnded() bool {
	for i := len(w.frames) - 1; i >= 0; i-- {
		if !w.frames[i].posted.Ended {
			return false
		}
	}
	return true
}

// checkOutcomes holds each receipt and error to what really happened.
func (w *witness) checkOutcomes() {
	for i, f := range w.frames {
		switch outcome := f.posted.Outcome; {
		case f.posted.Delivered():
			require.Equal(w.t, 1, f.copies, "false receipt for frame %d", i)
			lost := 0
			for _, hole := range f.holes {
				lost += hole.Len()
			}
			require.Equal(w.t, lost, outcome.Receipt.Lost)
		case f.posted.Ended && !outcome.Maybe:
			require.Zero(w.t, f.copies, "frame %d was delivered, but its outcome is %+v", i, outcome)
		}
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomShape(random *rand.Rand) netsim.Shape {
	return netsim.Shape{
		Rate:      pick(random, 0, 2e6, 20e6, 100e6, 1e9),
		Delay:     pick(random, 0, 100*time.Microsecond, 10*ms, 50*ms, 300*ms),
		Queue:     pick(random, 0, 0, 3*ms, 500*ms),
		Loss:      pick(random, 0, 0.01, 0.05, 0.2, 0.3),
		Burst:     pick(random, 1, 1, 3.0),
		Jitter:    pick(random, 0, 0, 10*ms),
		Reorder:   pick(random, 0, 0.02, 0.3),
		ReorderBy: pick(random, ms, 5*ms, 40*ms),
		Duplicate: pick(random, 0, 0.05),
		MTU:       pick(random, 0, 1500, 1400, 1280),
	}
}

func seeds(t *testing.T, count uint64, run func(t *testing.T, seed uint64, random *rand.Rand)) {
	if testing.Short() {
		count /= 10
	}
	for seed := range count * uint64(*scale) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { run(t, seed, rand.New(rand.NewPCG(seed, 1))) })
	}
}

func TestEveryFrameIsDeliveredWithinItsTolerance(t *testing.T) {
	seeds(t, 200, func(t *testing.T, seed uint64, random *rand.Rand) {
		world, w := sim.NewWorld(seed), &witness{t: t, random: random}
		config := core.Config{
			Key: pick(random, nil, testKey), FirstNumber: pick[uint32](random, 0, 1<<32-20),
			PeerMemory: pick(random, 0, 0, 1<<20), MaxFrames: pick(random, 0, 0, 4), PeerTimeout: time.Minute,
		}
		hosts := []*sim.Host{world.NewHost("192.0.2.1:1", config), world.NewHost("192.0.2.2:1", config)}
		shape := randomShape(random)
		world.Connect(hosts[0], hosts[1], shape)
		for _, h := range hosts {
			h.OnMessage = w.read
		}
		for range 40 {
			from := pick(random, 0, 0, 0, 1)
			w.post(hosts[from], hosts[1-from], pick(random, 2000, 40_000, 300_000))
			world.Run(pick(random, 0, 0, ms, 30*ms, 500*ms))
		}
		require.True(t, world.RunUntil(10*time.Minute, w.allEnded), "%+v", shape)
		w.checkOutcomes()
		for i, f := range w.frames {
			require.True(t, f.posted.Delivered(), "frame %d: %+v on %+v", i, f.posted.Outcome, shape)
			require.Equal(t, f.holes, f.posted.Outcome.Receipt.Holes)
		}

		world.Run(5 * time.Minute)
		a, b := hosts[0].Core.Totals(), hosts[1].Core.Totals()
		require.Equal(t, a.Sent, b.Received)
		require.Equal(t, b.Sent, a.Received)
		for i, totals := range []core.Totals{a, b} {
			require.Equal(t, totals.PacketsTracked, totals.PacketsAcked+totals.PacketsLost)
			require.Zero(t, totals.Memory)
			require.Zero(t, totals.Peers)
			require.Equal(t, timer.Never, hosts[i].Core.Deadline())
		}
	})
}

// Whatever befalls the hosts, no frame is delivered twice and no outcome lies.
func TestOutcomesStayTruthfulThroughCrashesAndCancellations(t *testing.T) {
	seeds(t, 300, func(t *testing.T, seed uint64, random *rand.Rand) {
		world, w := sim.NewWorld(seed), &witness{t: t, random: random}
		config := core.Config{Key: pick(random, nil, testKey), PeerMemory: pick(random, 0, 200_000)}
		hosts := []*sim.Host{world.NewHost("192.0.2.1:1", config), world.NewHost("192.0.2.2:1", config)}
		shape := randomShape(random)
		shape.Outages = []netsim.Span{{From: 2 * time.Second, To: pick(random, 2500*ms, 6*time.Second, 20*time.Second)}}
		world.Connect(hosts[0], hosts[1], shape)
		drain := func(h *sim.Host) {
			for m := h.Read(); m != nil; m = h.Read() {
				w.read(m)
			}
		}
		for range 80 {
			i := random.IntN(2)
			switch h := hosts[i]; random.IntN(24) {
			case 0: // a restart, with or without a goodbye
				if random.IntN(2) == 0 {
					h.Core.Close(h.Clock())
					h.Touch()
					world.Run(0)
				}
				h.Crash()
				h.Core.Close(h.Clock())
				drain(h)
				hosts[i] = world.NewHost(h.Addr.String(), config)
				hosts[i].Carrier = h.Carrier
			case 1, 2:
				if len(w.frames) > 0 {
					w.frames[max(len(w.frames)-1-random.IntN(3), 0)].posted.Cancel()
				}
			case 3, 4, 5, 6:
				drain(h)
			default:
				w.post(h, hosts[1-i], pick(random, 500, 60_000))
			}
			world.Run(pick(random, 0, 0, ms, 30*ms, 400*ms))
		}
		for _, h := range hosts {
			h.OnMessage = w.read
			h.Touch()
		}
		require.True(t, world.RunUntil(10*time.Minute, w.allEnded), "%+v", shape)
		world.Run(5 * time.Minute)
		w.checkOutcomes()
		for _, h := range hosts {
			require.Zero(t, h.Core.Totals().Memory)
			require.Zero(t, h.Core.Totals().Peers)
			require.False(t, h.Core.OwesReceipts())
		}
	})
}
