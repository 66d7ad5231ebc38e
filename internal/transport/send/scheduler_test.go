package send

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/wire"
)

// A flow is one flow queue, with a sender behind it.
type flow struct {
	frame.Frame
	size int
	// backlog is how many frames it keeps waiting. With one, it refills just after it has emptied,
	// which is what earns a queue the most.
	backlog, waiting int
	sent             []int // its bytes so far, after each packet
}

// runFlows sends so many packets, each frame delivered as soon as its last byte has left.
func runFlows(t *testing.T, flows []*flow, packets int) {
	r := newRig(t, Config{})
	for range packets {
		for _, f := range flows {
			for ; f.waiting < f.backlog; f.waiting++ {
				r.post(f.size, f.Frame)
			}
			f.sent = append(f.sent, 0)
			if last := len(f.sent) - 1; last > 0 {
				f.sent[last] = f.sent[last-1]
			}
		}
		packet := r.fill()
		r.OnAcked(packet.span)
		for _, p := range packet.fragments {
			f := flows[p.Channel]
			f.sent[len(f.sent)-1] += len(p.Append(nil))
			if bytesOf(p).End == p.Size {
				f.waiting--
				r.tell(wire.Control{Kind: wire.KindDelivered, Frame: p.Frame})
			}
		}
	}
}

// While a queue with data sends b bytes, it has had at most (b + packet) / quantum + 1 turns. The rounds
// that touch that time are one more, and in each any other queue is credited at most two of its quanta.
func TestNoMixOfFlowsStarvesAQueueThatHasData(t *testing.T) {
	const packets = 3000
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		flows := make([]*flow, 2+random.IntN(60))
		for i := range flows {
			flows[i] = &flow{
				Frame: frame.Frame{Channel: uint16(i), Priority: frame.Priority(random.IntN(3) - 1), Ordered: random.IntN(2) == 0},
				size:  1 + random.IntN(1<<random.IntN(17)), backlog: 1 + random.IntN(4)/3*3,
			}
		}
		victim := flows[0]
		victim.size, victim.backlog = 1<<20, 2
		runFlows(t, flows, packets)

		for range 200 {
			from := random.IntN(packets)
			to := from + random.IntN(packets-from)
			rounds := (victim.sent[to]-victim.sent[from]+packetSize)/quantum(victim.Priority) + 2
			for i, other := range flows[1:] {
				require.LessOrEqual(t, other.sent[to]-other.sent[from], rounds*2*quantum(other.Priority)+packetSize,
					"seed %d, flow %d, packets %d to %d", seed, i+1, from, to)
			}
		}
	}
}

func TestEachPriorityGetsEightTimesTheOneBelow(t *testing.T) {
	var flows []*flow
	for i := range 3 {
		flows = append(flows, &flow{Frame: frame.Frame{Channel: uint16(i), Priority: frame.Priority(i - 1)}, size: 1 << 20, backlog: 2})
	}
	const packets = 10_000
	runFlows(t, flows, packets)
	for i := range 2 {
		assert.InEpsilon(t, 8*flows[i].sent[packets-1], flows[i+1].sent[packets-1], 0.02)
	}
}

func TestSmallFrameOvertakesLargeOnesThatHaveHadATurn(t *testing.T) {
	r := newRig(t, Config{})
	for channel := range uint16(10) {
		r.post(1<<20, frame.Frame{Channel: channel})
	}
	for range 100 {
		r.fill()
	}
	r.post(100, frame.Frame{})
	assert.Equal(t, 100, r.fill().fragments[0].Size)
}

func TestEveryKeystrokeOvertakesLargeFrames(t *testing.T) {
	r := newRig(t, Config{})
	for channel := range uint16(12) {
		r.post(1<<20, frame.Frame{Channel: channel, Ordered: true})
	}
	for key := range 500 { // several rounds, and more bytes than one quantum
		r.post(40, frame.Frame{Channel: 12, Ordered: true})
		require.Equal(t, 40, r.fill().fragments[0].Size, "key %d", key)
		r.fill()
	}
}

func TestEmptyQueuesAreDropped(t *testing.T) {
	r := newRig(t, Config{})
	for channel := range uint16(1000) {
		r.post(10, frame.Frame{Channel: channel}).Cancel(0)
	}
	assert.False(t, r.HasData())
	assert.LessOrEqual(t, len(r.scheduler.queues), maxSpareQueues)
}
