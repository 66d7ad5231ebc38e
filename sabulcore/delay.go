package sabulcore

import (
	"cmp"
	"time"
)

const (
	// calmQueue is the queue below which none is taken to stand. It is under the 5 ms at which CoDel begins to drop.
	calmQueue = 3 * time.Millisecond
	// holdUpMemory is how long a hold-up takes to fade e-fold.
	holdUpMemory = 2 * time.Second
	// Feedback that pauses for over maxHoldUp is no radio's habit.
	maxHoldUp = 250 * time.Millisecond
	// timerNoise is the delay that timers and batched Acks add on any path.
	timerNoise = Tick / 2
	// smoothing is about how many samples a mean remembers.
	smoothing = 16
	// A fall counts for at most outlier times the mean, since a drain is no jitter. Packets that keep
	// their order cross the range of the jitter in about jitterFalls.
	outlier, jitterFalls = 4, 8
)

// A delayGauge tells how long the queue is.
type delayGauge struct {
	base  time.Duration // the round trip with no queue of ours
	floor time.Duration // and with no queue at all

	// The least round trips of the last two spans. Jitter and batching only ever add delay, so the
	// least shows the queue that stands.
	current, previous time.Duration
	spanFrom          time.Duration

	back   time.Duration // the mean queue that Acks meet, which the other fields leave out
	latest time.Duration
	fall   time.Duration // the mean fall from one round trip to the next, which a growing queue leaves at zero

	// holdUp is how long feedback has lately paused for no reason of ours, as a radio, a busy machine
	// or a coarse clock makes it.
	holdUp  time.Duration
	heardAt time.Duration
}

// takeOutReturnQueue leaves in s only the delay that the sender could have caused.
func (g *delayGauge) takeOutReturnQueue(s *Sample) {
	queue := min(max(s.ReturnQueue, 0), s.RTT-1)
	s.RTT, g.back = s.RTT-queue, g.back+(queue-g.back)/smoothing
}

// add takes a round trip. Those of one burst differ by up to spacing without any jitter.
func (g *delayGauge) add(now, rtt, span, spacing time.Duration) {
	if g.current == 0 || now-g.spanFrom >= 2*span {
		g.restart(now, rtt)
	} else if now-g.spanFrom >= span {
		g.current, g.previous, g.spanFrom = rtt, g.current, now
	}
	g.fall += (min(max(g.latest-rtt-spacing, 0), outlier*g.fall+timerNoise) - g.fall) / smoothing
	g.current, g.latest = min(g.current, rtt), rtt
	// One lucky packet on a jittery path must not lower the base: it takes two spans to do that.
	if low := max(g.current, g.previous); g.base == 0 || low < g.base {
		g.base = low
	}
	g.floor = min(cmp.Or(g.floor, g.base), g.base)
}

// restart forgets the recent round trips.
func (g *delayGauge) restart(now, rtt time.Duration) {
	g.current, g.previous, g.spanFrom = rtt, rtt, now
}

// hear notes feedback that was due so long after the last. A hold-up must recur to count in full.
func (g *delayGauge) hear(now, due time.Duration) {
	gap := max(now-g.heardAt, 0)
	faded := scale(g.holdUp, float64(holdUpMemory)/float64(holdUpMemory+gap))
	g.holdUp, g.heardAt = max(faded, min(gap-due, 2*g.holdUp+Tick, maxHoldUp)), now
}

func (g *delayGauge) forgetHoldUp() { g.holdUp = 0 }

func (g *delayGauge) setBase(rtt time.Duration) { g.base = rtt }

func (g *delayGauge) setFloor(rtt time.Duration) { g.base, g.floor = rtt, rtt }

// roundTrip is how long feedback takes with no queue of ours.
func (g *delayGauge) roundTrip() time.Duration { return g.base + g.back }

func (g *delayGauge) standing() time.Duration { return min(g.current, g.previous) }

func (g *delayGauge) queue() time.Duration { return max(g.standing()-g.base, 0) }

// depth is the whole queue, others' too.
func (g *delayGauge) depth() time.Duration { return g.standing() - g.floor }

// jitter is about the range of the round trips.
func (g *delayGauge) jitter() time.Duration { return jitterFalls * g.fall }

// noise is the queue that cannot be told from none.
func (g *delayGauge) noise() time.Duration { return calmQueue + g.jitter() }

// calm reports whether the newest packet met no queue but that of its own burst.
func (g *delayGauge) calm(burst time.Duration) bool {
	return g.depth() < g.noise() && g.latest-g.floor < g.noise()+g.holdUp+burst
}

// window returns the round trip that turns a congestion window into a rate. A short path counts as
// leastLag long, or its jitter would shake the rate.
func (g *delayGauge) window() time.Duration { return max(g.floor, leastLag) + max(g.depth(), 0) }

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }
