package sabulcore

import (
	"math"
	"time"
)

const (
	// cubicBeta is the least share of its window that a cut keeps. cubicC is in packets a second cubed.
	cubicBeta, cubicC = 0.7, 0.4
	// leastWindow lets a crowd have more senders than the path holds packets.
	leastWindow = 0.5
	// A small window takes at least regainRounds of leastRegainRound to win back a loss, or a crowd of
	// them would keep the queue overflowing.
	regainRounds, leastRegainRound = 5, 60 * time.Millisecond
	// Where cuts are shallow, those slopes go with the size of the window, and uneven shares would last for minutes.
	// So a window gains at least evenGrowth packets a round, though for a crowd's sake at most evenShare of itself.
	evenGrowth, evenShare = pairPackets, 0.01
	// While the queue stays empty the window gains firstProbe, and then probeGrowth times more each round, up to maxProbe.
	firstProbe, probeGrowth, maxProbe = 0.005, 1.7, 0.2
	// queueMemory is how much a cut keeps of the queue at the one before, since its own round may miss the peak.
	queueMemory = 31.0 / 32
)

// A ceiling is a congestion window, in packets. It grows as CUBIC's does
// (https://www.rfc-editor.org/rfc/rfc9438#section-4), and faster while the link has room.
type ceiling struct {
	window      float64 // zero until the first cut
	peak, depth float64 // the window before the last cut, and what that took off
	age         float64 // the seconds of growth since
	emptyRounds int32

	cut cut
}

// A cut is the answer to one round of congestion. It is worked out again with each piece of news from that round.
type cut struct {
	at     time.Duration
	queue  time.Duration
	rate   float32 // at which packets were leaving, or zero once the round is over
	least  float32 // the window that it must leave
	marked bool
	blind  bool // the sender knew nothing of the path yet
}

func (c *cut) open() bool { return c.rate > 0 }

func (c *cut) markedSince(from time.Duration) bool { return c.marked && c.at > from }

func (c *ceiling) beginCut(next cut) {
	next.queue = scale(c.cut.queue, queueMemory)
	c.cut = next
}

func (c *ceiling) endCut() { c.cut.rate = 0 }

// lower keeps beta of the window that was in use, and notes the queue.
func (c *ceiling) lower(window, beta float64, queue time.Duration) {
	c.window, c.peak, c.depth = max(window*beta, float64(c.cut.least), leastWindow), window, window*(1-beta)
	c.age, c.emptyRounds, c.cut.queue = 0, 0, max(c.cut.queue, queue)
}

// grow lets elapsed pass, at CUBIC's slope or at Reno's, whichever is steeper. A path that carries
// only a share of the sender's traffic grows more slowly, so as to settle at that share of a window:
// Reno's goes with the square root of its slope, and CUBIC's with the fourth root.
func (c *ceiling) grow(elapsed, rtt time.Duration, share float64) {
	c.age += elapsed.Seconds()
	beyond := c.age - math.Cbrt(c.depth/cubicC)
	beta := max(1-c.depth/c.peak, cubicBeta)
	round := max(rtt, leastRegainRound).Seconds()
	cubic, reno := 3*cubicC*beyond*beyond*share*share, 3*(1-beta)/(1+beta)/rtt.Seconds()
	if !c.cut.marked {
		reno = min(reno, (1-beta)*c.peak/regainRounds/round)
	}
	even := min(evenGrowth, evenShare*c.peak) / max(rtt, probeRound).Seconds()
	c.window += max(cubic, reno, even) * share * share * elapsed.Seconds()
}

func (c *ceiling) probing() bool { return c.emptyRounds > patience }

func (c *ceiling) stopProbing() { c.emptyRounds = 0 }

// probe takes a round in which the queue was empty. It goes at least halfway back to the peak.
func (c *ceiling) probe() {
	c.emptyRounds++
	if c.probing() {
		gain := firstProbe * math.Pow(probeGrowth, float64(c.emptyRounds-patience-1))
		c.window *= 1 + min(max(gain, (gentleBeta*c.peak/c.window-1)/2), maxProbe)
	}
}

// stretch keeps the rate that it allows when the round trip grows by that factor.
func (c *ceiling) stretch(by float64) {
	c.window *= by
	c.peak = max(c.peak, c.window)
}

// cubicWindow is what CUBIC keeps after a loss, if its losses come as far apart as now and the last cut.
func (c *ceiling) cubicWindow(now time.Duration) float64 {
	t := (now - c.cut.at).Seconds()
	return cubicC * t * t * t * cubicBeta / (1 - cubicBeta)
}
