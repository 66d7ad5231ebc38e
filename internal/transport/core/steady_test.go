package core_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/tolerance"
)

// A strain is a few senders and one receiver, of which none restarts or moves. Memory is short, links are slow
// or down, and the reader stalls.
type strain struct {
	*sim.World
	sim.Referee
	random  *rand.Rand
	hosts   []*sim.Host // the first is the hub, to and from which all frames go
	down    map[[2]int]bool
	largest int
	calm    bool // no link goes down
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func newStrain(seed uint64) *strain {
	s := &strain{World: sim.NewWorld(seed), random: rand.New(rand.NewPCG(seed, 1)), down: map[[2]int]bool{}}
	s.calm = seed%3 == 0
	rate, memory := oneOf(s.random, 48e3, 1e6, 20e6), oneOf(s.random, 64<<10, 256<<10, 1<<20)
	s.largest = int(min(rate/8/4, float64(memory)*oneOf(s.random, 0.02, 0.2, 0.7)))
	for i := range 2 + s.random.IntN(3) {
		h := s.NewHost(fmt.Sprintf("192.0.2.%d:1000", i+1), core.Config{
			Plaintext: true, Memory: memory, MaxFrames: oneOf(s.random, 0, 0, 64),
			PeerTimeout: oneOf(s.random, 3*time.Second, 0, 0, 40*time.Second),
		})
		h.Core.OpenChannel(1)
		shape := netsim.Shape{
			Rate: rate, Delay: oneOf(s.random, ms, 20*ms, 100*ms), Queue: time.Duration(100 * 1500 * 8 / rate * 1e9),
			Loss: oneOf(s.random, 0, 0.02, 0.1), Reorder: 0.02, ReorderBy: 10 * ms, Duplicate: 0.01,
		}
		carry := sim.Over(netsim.NewLink(shape, seed<<8+uint64(i)))
		h.Carrier = func(now time.Duration, p *sim.Packet) []time.Duration {
			if s.down[[2]int{i, int(p.To.Addr().As4()[3]) - 1}] {
				return nil
			}
			return carry(now, p)
		}
		s.hosts = append(s.hosts, h)
		s.letRead(h)
	}
	return s
}

func (s *strain) letRead(h *sim.Host) {
	h.OnMessage = s.Read
	h.Touch()
}

func (s *strain) post(from, to *sim.Host, f frame.Frame) *sim.Watched {
	return s.Post(from, to.Addr, 1+s.random.IntN(1+s.random.IntN(s.largest)), f)
}

func (s *strain) act() {
	spoke := 1 + s.random.IntN(len(s.hosts)-1)
	from, to := s.hosts[spoke], s.hosts[0]
	if s.random.IntN(4) == 0 {
		from, to = to, from
	}
	switch chance := s.random.IntN(100); {
	case chance < 4 && to.OnMessage != nil:
		to.OnMessage = nil
		s.At(s.Now+oneOf(s.random, time.Second, 5*time.Second, 30*time.Second), func() { s.letRead(to) })
	case chance < 7 && len(s.down) == 0 && !s.calm:
		out, in := [2]int{spoke, 0}, [2]int{0, spoke}
		for _, way := range oneOf(s.random, [][2]int{out}, [][2]int{in}, [][2]int{out, in}) {
			s.down[way] = true
		}
		s.At(s.Now+oneOf(s.random, 2*time.Second, 12*time.Second, 50*time.Second), func() { clear(s.down) })
	default:
		f := oneOf(s.random, frame.Frame{}, frame.Frame{Once: true}, frame.Frame{Ordered: true}, frame.Frame{Ordered: true},
			frame.Frame{Ordered: true, Lifetime: time.Second, Tolerance: tolerance.Tolerance{MaxLoss: 0.3}})
		f.Channel = uint16(s.random.IntN(2))
		for range oneOf(s.random, 1, 1, 3, 10) {
			if w := s.post(from, to, f); s.random.IntN(50) == 0 {
				s.At(s.Now+50*ms, w.Cancel)
			}
		}
	}
}

// The referee holds each Ordered frame to its order, and its Skipped to the frames before it that were not read. So once the
// last of each order has been read, what was read and skipped adds up to what was posted.
func TestUnderStrainEveryFrameEndsAndOrderHolds(t *testing.T) {
	seeds := uint64(150)
	if testing.Short() {
		seeds = 10
	}
	causes := map[send.Cause]int{}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := newStrain(seed)
			for range 200 {
				s.Run(time.Duration(s.random.Int64N(int64(time.Second))))
				s.act()
				for _, h := range s.hosts {
					require.LessOrEqual(t, h.Core.Totals().Memory, h.Core.Config().Memory)
				}
			}
			s.Run(50 * time.Second) // the last outage ends
			require.True(t, s.RunUntil(time.Hour, s.Settled), "a frame hangs")
			var last []*sim.Watched
			for _, spoke := range s.hosts[1:] {
				for channel := range uint16(2) {
					f := frame.Frame{Ordered: true, Channel: channel}
					last = append(last, s.Post(spoke, s.hosts[0].Addr, 1, f), s.Post(s.hosts[0], spoke.Addr, 1, f))
				}
			}
			s.Run(10 * time.Minute)
			for _, w := range last {
				require.Equal(t, 1, w.Copies, "%+v", w.Outcome)
			}
			require.NoError(t, s.Verdict())
			for _, w := range s.Frames {
				causes[w.Outcome.Cause]++
				require.False(t, s.calm && w.Outcome.Cause == send.CauseSilent, "a slow link is not silence")
			}
			for _, h := range s.hosts {
				require.Zero(t, h.Core.Leftovers())
			}
		})
	}
	t.Logf("frames by cause: %v", causes)
	assert.Zero(t, causes[send.CauseRestarted], "nobody restarts")
	assert.Positive(t, causes[send.CauseSilent])
	assert.Greater(t, causes[send.CauseNone], 2*causes[send.CauseSilent])
}
