// Package netsim models one direction of a network path in virtual time.
//
// Times are durations since the start of a run. The package has no goroutine, clock or
// payload: a [Link] says when a packet arrives, and the caller keeps the packet until then,
// usually in an [Agenda]. The same seed and the same calls give the same run.
package netsim

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
)

const (
	minDefaultQueue  = 10 * time.Millisecond
	defaultReorderBy = 5 * time.Millisecond
	// A policer's bucket holds policeTime of its rate, and at least a packet.
	policeTime, leastPoliceBurst = 100 * time.Millisecond, 1500
	// maxDelay keeps sums of delays far from overflow.
	maxDelay = 24 * time.Hour
)

// A Shape describes one direction of a path. The zero value delivers everything at once.
type Shape struct {
	// Rate is the bottleneck's speed in bit/s of IP bytes. Zero is unlimited.
	Rate float64
	// Delay is the propagation delay, one way.
	Delay time.Duration
	// Queue is the drop-tail buffer as time at Rate. Zero is twice Delay, and at least 10 ms.
	Queue time.Duration
	// Loss is the share of packets, 0 to 1, lost after the bottleneck.
	Loss float64
	// Burst is the mean length of a run of losses. At 1 or less, losses are independent.
	// Runs are longer than Burst where Loss cannot be reached otherwise.
	Burst float64
	// Jitter is the most that is added to Delay at random. It keeps packets in order.
	Jitter time.Duration
	// Reorder is the share of packets that are held back by ReorderBy, whose zero is 5 ms.
	Reorder   float64
	ReorderBy time.Duration
	// Duplicate is the share of packets that arrive twice.
	Duplicate float64
	// MTU is the size above which IP packets vanish. Zero sets no limit.
	MTU int
	// Outages lose every packet that leaves the bottleneck during one of them.
	Outages []Span
	// PoliceRate, in bit/s, fills a token bucket of PoliceBurst bytes (zero is 100 ms of it) that
	// stands ahead of the queue and drops without delaying. Zero is no policer.
	PoliceRate  float64
	PoliceBurst int
	// Slot holds arrivals and releases them together at its multiples, as Wi-Fi and LTE do.
	Slot time.Duration
	// CoDel manages the queue as RFC 8289 does. It marks ECT packets and drops others.
	CoDel bool
	// Trace, if not empty, decides when packets leave the bottleneck, and its mean replaces Rate.
	Trace Trace
}

// Reverse returns the way back, which has no policer, and a steady rate in place of a trace.
func (s Shape) Reverse() Shape {
	s = s.withDefaults()
	s.PoliceRate, s.Trace = 0, nil
	return s
}

// A Span is the time from From up to, but not including, To.
type Span struct{ From, To time.Duration }

// Validate returns an error that names each field that makes no sense.
func (s Shape) Validate() error {
	problems := []error{
		checkRate("Rate", s.Rate),
		checkDelay("Delay", s.Delay),
		checkDelay("Queue", s.Queue),
		checkShare("Loss", s.Loss),
		checkAmount("Burst", s.Burst),
		checkDelay("Jitter", s.Jitter),
		checkShare("Reorder", s.Reorder),
		checkDelay("ReorderBy", s.ReorderBy),
		checkShare("Duplicate", s.Duplicate),
		checkAmount("MTU", float64(s.MTU)),
		checkRate("PoliceRate", s.PoliceRate),
		checkAmount("PoliceBurst", float64(s.PoliceBurst)),
		checkDelay("Slot", s.Slot),
		s.Trace.validate(),
	}
	for i, o := range s.Outages {
		if o.From < 0 || o.To < o.From {
			problems = append(problems, fmt.Errorf("invalid Outages[%d] from %v to %v: want 0 <= From <= To", i, o.From, o.To))
		}
	}
	return errors.Join(problems...)
}

func checkRate(field string, rate float64) error {
	if rate == 0 || rate >= 1 && !math.IsInf(rate, 1) {
		return nil
	}
	return fmt.Errorf("invalid %s %v: want 0, or a finite rate of at least 1 bit/s", field, rate)
}

func checkDelay(field string, delay time.Duration) error {
	if delay >= 0 && delay <= maxDelay {
		return nil
	}
	return fmt.Errorf("invalid %s %v: want 0 to %v", field, delay, maxDelay)
}

func checkShare(field string, share float64) error {
	if share >= 0 && share <= 1 {
		return nil
	}
	return fmt.Errorf("invalid %s %v: want 0 to 1", field, share)
}

func checkAmount(field string, amount float64) error {
	if amount >= 0 && !math.IsInf(amount, 1) {
		return nil
	}
	return fmt.Errorf("invalid %s %v: want a finite number, 0 or more", field, amount)
}

// withDefaults returns a copy that shares only its Trace with s, and has its defaults filled in.
func (s Shape) withDefaults() Shape {
	if s.Queue == 0 {
		s.Queue = max(2*s.Delay, minDefaultQueue)
	}
	if s.ReorderBy == 0 {
		s.ReorderBy = defaultReorderBy
	}
	if s.PoliceBurst == 0 {
		s.PoliceBurst = int(min(max(s.PoliceRate/8*policeTime.Seconds(), leastPoliceBurst), math.MaxInt32))
	}
	if len(s.Trace) > 0 {
		s.Rate = s.Trace.MeanRate()
	}
	s.Outages = slices.Clone(s.Outages)
	return s
}

// IPBytes returns the size of the IP packet that carries a UDP payload to or from addr.
func IPBytes(payload int, addr netip.Addr) int {
	const udpHeader, ipv4Header, ipv6Header = 8, 20, 40
	if addr.Unmap().Is6() {
		return payload + udpHeader + ipv6Header
	}
	return payload + udpHeader + ipv4Header
}
