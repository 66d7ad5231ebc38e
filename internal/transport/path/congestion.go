package path

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/sabulcore"
)

// controlDebt is how far control records may overdraw the pacer, so that a receipt does not wait behind data.
const controlDebt = 3 * EthernetPacketSize

// congestion applies a controller's decisions: its window, and its rate through the pacer.
type congestion struct {
	controller sabulcore.Controller
	pace       sabulcore.Pace // as of this turn
	pacer      sabulcore.Pacer
	batching   batching
	resumeAt   time.Duration // when the next packet may go
	transfer   bool          // as of this turn
	afterProbe bool          // the last packet was a ProbeSpeed
}

func (c *congestion) begin(now time.Duration, pace sabulcore.Pace, demand Demand) (overslept bool) {
	if demand.Transfer && pace.TransferWindow > 0 {
		pace.Window = pace.TransferWindow
	}
	if demand.Urgent {
		c.batching.until = 0
	}
	c.pace, c.transfer = pace, demand.Transfer
	return c.pacer.Advance(now, c.pace.Rate)
}

func (c *congestion) windowOpen(inFlight int) bool {
	return c.pace.Window <= 0 || inFlight < c.pace.Window
}

// allowsData lets a packet pass the pacer if it must follow the last one closely.
func (c *congestion) allowsData(now time.Duration, inFlight int, follows bool) bool {
	paced := c.pacer.Credit() >= 0 && now >= c.batching.until
	return c.windowOpen(inFlight) && now >= c.pace.HoldUntil && (paced || follows)
}

func (c *congestion) allowsControl() bool { return c.pacer.Credit() > -controlDebt }

func (c *congestion) onSent(size int, ackEliciting bool) {
	// Acks cannot wait, and must not run up a debt that would keep control records out for good.
	if ackEliciting || c.pacer.Credit() > -controlDebt/3 {
		c.pacer.Spend(size)
	}
}

// end works out why sending has stopped, and when it can go on.
func (c *congestion) end(now time.Duration, hasData, hasControl bool, inFlight int, minRTT time.Duration) {
	held := now < c.pace.HoldUntil
	if hasControl || hasData && c.windowOpen(inFlight) && !held {
		c.resumeAt = c.pacer.Wait(c.batching.wait(now, minRTT, c.pace.Rate))
		return
	}
	c.resumeAt, c.batching.until = timer.Never, 0
	if hasData && held {
		c.resumeAt = c.pace.HoldUntil
	}
	c.pacer.Rest()
}

const (
	// On the shortest paths a GSO batch has maxBatchBytes, or what maxBatchWait is worth if that is
	// less. Each batchHalving of the round trip halves it, as in Linux's TCP.
	maxBatchBytes = 64 << 10
	maxBatchWait  = 4 * time.Millisecond
	batchHalving  = 512 * time.Microsecond
)

// batching has a busy sender save up the pacer's credit, since a GSO batch costs the kernel little
// more than one packet. That matters when many peers have a small share each.
type batching struct {
	until    time.Duration
	disabled bool
}

// onLoss ends batching for good: the path's queue may be too short for a batch.
func (b *batching) onLoss() { *b = batching{disabled: true} }

// wait returns how much longer to save up, and begins to if it was not doing so.
func (b *batching) wait(now, minRTT time.Duration, rate float64) time.Duration {
	if now >= b.until && !b.disabled && minRTT > 0 && rate > 0 {
		bytes := int(maxBatchBytes) >> (minRTT / batchHalving)
		b.until = now + time.Duration(min(float64(8*bytes)/rate, maxBatchWait.Seconds())*float64(time.Second))
	}
	return max(b.until-now, 0)
}
