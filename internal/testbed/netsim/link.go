package netsim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// Counts is what a Link did.
type Counts struct {
	// Packets and Bytes count all that was offered, whatever became of it.
	Packets, Bytes int64
	// Lost counts packets taken by Loss, an outage or the MTU.
	Lost int64
	// Overflowed counts packets that came too fast for the queue, CoDel or the policer.
	Overflowed int64
	// Marked counts those that CoDel marked instead.
	Marked int64
}

// A Link is one direction of a path: a policer, a drop-tail bottleneck, loss, then delay.
// A lost packet has used the bottleneck, so goodput is at most Rate*(1-Loss).
// Several flows may share a Link. It is not safe for concurrent use.
type Link struct {
	shape  Shape
	random *rand.Rand
	counts Counts
	waits  histogram

	owed   float64 // bytes missing from the policer's bucket at owedAt
	owedAt time.Duration

	busyUntil time.Duration
	// fraction is the part of a nanosecond beyond busyUntil. Without it fast links run too fast.
	fraction float64
	traced   tracedQueue
	codel    codel

	losing   bool
	lastDue  time.Duration
	arrivals [2]time.Duration
}

// NewLink returns an idle link. The shape must pass [Shape.Validate].
func NewLink(shape Shape, seed uint64) *Link {
	return &Link{shape: shape.withDefaults(), random: rand.New(rand.NewPCG(seed, seed))}
}

// Reshape applies a valid shape to the packets offered from now on. Earlier packets keep
// their arrival times, and later ones stay behind them even if the delay has shrunk.
func (l *Link) Reshape(shape Shape) {
	l.shape = shape.withDefaults()
	l.traced.entry, l.traced.used = 0, 0
}

// Offer takes a packet at time now, which must not go back, and returns when it arrives:
// never, once or twice. The result is valid until the next call.
func (l *Link) Offer(now time.Duration, ipBytes int) (arrivals []time.Duration) {
	return l.OfferECN(now, ipBytes, new(datagram.ECN))
}

// OfferECN is Offer for a packet with that ECN field, which CoDel may change.
func (l *Link) OfferECN(now time.Duration, ipBytes int, ecn *datagram.ECN) (arrivals []time.Duration) {
	l.counts.Packets++
	l.counts.Bytes += int64(ipBytes)
	if l.shape.MTU > 0 && ipBytes > l.shape.MTU {
		l.counts.Lost++
		return nil
	}
	if !l.police(now, ipBytes) || l.full(now) || !l.manage(now, ecn) {
		l.counts.Overflowed++
		return nil
	}
	left := l.transmit(now, ipBytes)
	if l.lose() || l.down(left) {
		l.counts.Lost++
		return nil
	}
	due := l.propagate(left)
	l.arrivals = [2]time.Duration{due, due}
	if l.chance(l.shape.Duplicate) {
		return l.arrivals[:2]
	}
	return l.arrivals[:1]
}

// Counts returns the totals since the start or the last ResetCounts.
func (l *Link) Counts() Counts { return l.counts }

// QueueDelay returns a quantile, 0 to 1, of the time that packets waited for the bottleneck
// since the start or the last ResetCounts. It is rounded down by at most 100 µs or 0.4%.
func (l *Link) QueueDelay(quantile float64) time.Duration { return l.waits.quantile(quantile) }

// ResetCounts starts Counts and QueueDelay afresh, so that a warm-up can be left out.
func (l *Link) ResetCounts() {
	l.counts = Counts{}
	l.waits.reset()
}

// police reports whether the token bucket pays for the packet.
func (l *Link) police(now time.Duration, ipBytes int) bool {
	if l.shape.PoliceRate == 0 {
		return true
	}
	bucket := float64(l.shape.PoliceBurst)
	earned := (now - l.owedAt).Seconds() * l.shape.PoliceRate / 8
	l.owed, l.owedAt = max(min(l.owed, bucket)-earned, 0), now
	if l.owed+float64(ipBytes) > bucket {
		return false
	}
	l.owed += float64(ipBytes)
	return true
}

// Wait returns how long the packets that are queued now will take to leave.
func (l *Link) Wait(now time.Duration) time.Duration { return max(l.busyUntil-now, 0) }

func (l *Link) full(now time.Duration) bool {
	if len(l.shape.Trace) > 0 {
		return float64(8*l.traced.backlog(now)) > l.shape.Queue.Seconds()*l.shape.Rate
	}
	return l.shape.Rate > 0 && l.Wait(now) > l.shape.Queue
}

// manage reports whether CoDel lets the packet pass.
func (l *Link) manage(now time.Duration, ecn *datagram.ECN) bool {
	if !l.shape.CoDel || !l.codel.signals(now+l.Wait(now), l.Wait(now)) {
		return true
	}
	if *ecn == datagram.NotECT {
		return false
	}
	*ecn = datagram.CE
	l.counts.Marked++
	return true
}

// transmit queues the packet and returns when its last bit leaves the bottleneck.
func (l *Link) transmit(now time.Duration, ipBytes int) time.Duration {
	l.busyUntil = max(l.busyUntil, now)
	if len(l.shape.Trace) > 0 {
		l.busyUntil = l.traced.add(l.shape.Trace, l.busyUntil, ipBytes)
		l.waits.add(l.busyUntil - now)
		return l.busyUntil
	}
	l.waits.add(l.busyUntil - now)
	if l.shape.Rate > 0 {
		exact := l.fraction + float64(ipBytes)*8e9/l.shape.Rate
		whole := math.Floor(exact)
		l.busyUntil += time.Duration(whole)
		l.fraction = exact - whole
	}
	return l.busyUntil
}

// lose draws from a two-state Gilbert model whose long-run loss is Loss.
func (l *Link) lose() bool {
	loss := l.shape.Loss
	if l.shape.Burst <= 1 || loss == 0 || loss == 1 {
		l.losing = false
		return l.chance(loss)
	}
	// A gap between runs is at least one packet, so heavy loss needs runs of at least odds.
	odds := loss / (1 - loss)
	burst := max(l.shape.Burst, odds)
	if l.losing {
		l.losing = !l.chance(1 / burst)
	} else {
		l.losing = l.chance(odds / burst)
	}
	return l.losing
}

func (l *Link) down(at time.Duration) bool {
	for _, o := range l.shape.Outages {
		if at >= o.From && at < o.To {
			return true
		}
	}
	return false
}

// propagate returns the arrival time of a packet that left the bottleneck at left.
func (l *Link) propagate(left time.Duration) time.Duration {
	due := left + l.shape.Delay
	if l.shape.Jitter > 0 {
		due += time.Duration(l.random.Int64N(int64(l.shape.Jitter)))
	}
	due = max(due, l.lastDue)
	l.lastDue = due
	if l.chance(l.shape.Reorder) {
		due += l.shape.ReorderBy
	}
	if slot := l.shape.Slot; slot > 0 {
		due = (due + slot - 1) / slot * slot
	}
	return due
}

func (l *Link) chance(p float64) bool { return p > 0 && l.random.Float64() < p }
