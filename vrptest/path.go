package vrptest

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

// A Path describes what packets meet between two hosts: a bottleneck with a queue, then loss,
// then delay. It applies to each direction separately. The zero value is a perfect path.
type Path struct {
	// Rate is the bottleneck's speed in bit/s, counting IP and UDP headers. Zero is unlimited.
	Rate float64
	// RTT is the round-trip time with empty queues. Each direction takes half.
	RTT time.Duration
	// Queue is the longest wait for the bottleneck; a packet that would wait longer is dropped.
	// Zero is RTT, and at least 10 ms.
	Queue time.Duration
	// Loss is the share of packets, 0 to 1, that are lost at random.
	Loss float64
	// Burst is the mean length of a run of lost packets; it leaves their share at Loss.
	// At 1 or less, losses are independent.
	Burst float64
	// Jitter is the most that is added at random to a packet's delay. It keeps packets in order.
	Jitter time.Duration
	// Reorder is the share of packets, 0 to 1, that are held back 5 ms while others pass.
	Reorder float64
	// Duplicate is the share of packets, 0 to 1, that arrive twice.
	Duplicate float64
	// MTU is the size of the largest IP packet that passes: the payload plus 28 bytes over IPv4,
	// or 48 over IPv6. Larger ones vanish without an error. Zero sets no limit.
	MTU int
	// Outages are times at which every packet is lost.
	Outages []Outage
	// Seed decides the random choices. The same packets, written in the same order at the
	// same times, meet the same fate.
	Seed uint64

	// Police, in bit/s, drops what exceeds that rate for longer than a bucket of 100 ms, and at least 1,500 bytes, allows.
	// It delays nothing. Zero is no policer.
	Police float64
	// CoDel keeps the queue short as RFC 8289 does. It marks packets that use ECN, and drops others.
	CoDel bool
	// Clump holds packets and delivers them together at this interval, as a radio does.
	Clump time.Duration
	// Trace, if not empty, replaces Rate with a recorded capacity. Each entry is a time, counted from the
	// call of [NewNetwork], at which 1,500 bytes may leave the bottleneck; Mahimahi's trace files
	// list such times in milliseconds. It repeats when it runs out. Queue is then time at its mean rate.
	Trace []time.Duration
}

// An Outage lasts from From up to To, both counted from the call of [NewNetwork].
type Outage struct{ From, To time.Duration }

// Counts tells what became of the packets sent from one host to another.
type Counts struct {
	// Packets and Bytes count all that was sent. Bytes includes IP and UDP headers.
	Packets, Bytes int64
	// Lost counts packets taken by Loss, an outage or the MTU.
	Lost int64
	// Overflowed counts packets that found the queue full, or that CoDel or the policer dropped.
	Overflowed int64
	// Discarded counts arrivals that found no listener, or its receive queue full.
	Discarded int64
	// Marked counts packets that CoDel marked.
	Marked int64
}

// shape checks p and returns one direction of it.
func (p Path) shape() (netsim.Shape, error) {
	const maxRTT = 24 * time.Hour
	if p.RTT < 0 || p.RTT > maxRTT {
		return netsim.Shape{}, fmt.Errorf("vrptest: invalid RTT %v: want 0 to %v", p.RTT, maxRTT)
	}
	if p.Clump < 0 || p.Clump > maxRTT {
		return netsim.Shape{}, fmt.Errorf("vrptest: invalid Clump %v: want 0 to %v", p.Clump, maxRTT)
	}
	if p.Police != 0 && (!(p.Police >= 1) || math.IsInf(p.Police, 1)) {
		return netsim.Shape{}, fmt.Errorf("vrptest: invalid Police %v: want 0, or a finite rate of at least 1 bit/s", p.Police)
	}
	shape := netsim.Shape{
		Rate: p.Rate, Delay: p.RTT / 2, Queue: p.Queue, Loss: p.Loss, Burst: p.Burst,
		Jitter: p.Jitter, Reorder: p.Reorder, Duplicate: p.Duplicate, MTU: p.MTU,
		PoliceRate: p.Police, CoDel: p.CoDel, Slot: p.Clump, Trace: slices.Clone(p.Trace),
	}
	for _, o := range p.Outages {
		shape.Outages = append(shape.Outages, netsim.Span(o))
	}
	if err := shape.Validate(); err != nil {
		return netsim.Shape{}, fmt.Errorf("vrptest: %w", err)
	}
	return shape, nil
}
