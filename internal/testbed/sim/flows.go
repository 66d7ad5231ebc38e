package sim

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/core"
)

// A Bottleneck is a link each way that any number of flows share.
type Bottleneck struct {
	Forward, Back *netsim.Link

	world *World
	flows int
}

// NewBottleneck adds a bottleneck of that shape.
func (w *World) NewBottleneck(shape netsim.Shape) *Bottleneck {
	seed := 2*w.seed + w.bottlenecks<<32
	w.bottlenecks++
	return &Bottleneck{Forward: netsim.NewLink(shape, seed), Back: netsim.NewLink(shape.Reverse(), seed+1), world: w}
}

// Pair returns a new sender and receiver on either side, with extra added to their round trip.
// Their clocks are set at random, so that no flow can lean on another's.
func (b *Bottleneck) Pair(config core.Config, extra time.Duration) (sender, receiver *Host) {
	b.flows++
	sender = b.world.NewHost(fmt.Sprintf("192.0.2.1:%d", b.flows), config)
	receiver = b.world.NewHost(fmt.Sprintf("192.0.2.2:%d", b.flows), config)
	random := rand.New(rand.NewPCG(b.world.seed, b.world.starts))
	sender.epoch -= time.Duration(random.Int64N(int64(time.Minute)))
	receiver.epoch -= time.Duration(random.Int64N(int64(time.Minute)))
	sender.Carrier, receiver.Carrier = delayed(Over(b.Forward), extra/2), delayed(Over(b.Back), extra/2)
	return sender, receiver
}

func delayed(carrier Carrier, extra time.Duration) Carrier {
	return func(now time.Duration, p *Packet) []time.Duration {
		arrivals := carrier(now, p)
		for i := range arrivals {
			arrivals[i] += extra
		}
		return arrivals
	}
}

// A Meter counts the bytes that a flow has delivered.
type Meter struct {
	Bytes int64
	// Failed counts the frames that ended in an error.
	Failed int

	world *World
	since time.Duration
}

// Restart counts from now.
func (m *Meter) Restart() { m.Bytes, m.since = 0, m.world.Now }

// Rate returns the goodput in bits a second.
func (m *Meter) Rate() float64 { return float64(m.Bytes) * 8 / (m.world.Now - m.since).Seconds() }

// Bulk keeps a sender supplied with reliable frames of that size for ever.
func Bulk(sender, receiver *Host, size int) *Meter {
	const backlog = 4000 // frames; far more than any path here holds
	meter := &Meter{world: sender.world, since: sender.world.Now}
	receiver.OnMessage = func(m *frame.Message) {
		meter.Bytes += int64(len(m.Data))
		m.Release()
	}
	data := make([]byte, size)
	var post func()
	post = func() {
		p := sender.Post(receiver.Addr, frame.Frame{Data: data})
		p.OnEnd = func() {
			if !p.Delivered() {
				meter.Failed++
			}
			post()
		}
	}
	for range backlog {
		post()
	}
	return meter
}

// A Stream is the record of frames that were sent on a clock.
type Stream struct {
	Sent int
	// Delays has an entry for each frame delivered, and WholeDelays for each that had no holes.
	Delays, WholeDelays []time.Duration
}

// Live sends count copies of f, one each interval. Its first eight bytes must be critical.
func Live(sender, receiver *Host, f frame.Frame, count int, interval time.Duration) *Stream {
	w, stream := sender.world, &Stream{Sent: count}
	receiver.OnMessage = func(m *frame.Message) { stream.record(w.Now, m) }
	for i := range count {
		w.At(w.Now+time.Duration(i)*interval, func() {
			own := f
			own.Data = slices.Clone(f.Data)
			binary.BigEndian.PutUint64(own.Data, uint64(w.Now))
			sender.Post(receiver.Addr, own)
		})
	}
	return stream
}

// record takes a frame whose first eight bytes say when it was sent.
func (s *Stream) record(now time.Duration, m *frame.Message) {
	delay := now - time.Duration(binary.BigEndian.Uint64(m.Data))
	s.Delays = append(s.Delays, delay)
	if len(m.Holes) == 0 {
		s.WholeDelays = append(s.WholeDelays, delay)
	}
}

// Within returns the share of the frames sent whose delay, among delays, is at most limit.
func (s *Stream) Within(delays []time.Duration, limit time.Duration) float64 {
	onTime := 0
	for _, delay := range delays {
		if delay <= limit {
			onTime++
		}
	}
	return float64(onTime) / float64(s.Sent)
}
