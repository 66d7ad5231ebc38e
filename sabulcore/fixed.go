package sabulcore

import (
	"cmp"
	"time"
)

// fixedSlack is how late acknowledgements may be, beyond a round trip, before a fixed rate stalls.
const fixedSlack = 100 * time.Millisecond

type fixedRate struct {
	rate float64
	rtt  time.Duration
}

// Fixed returns a controller that sends at one rate whatever is lost. It is for links whose
// capacity is yours: on a shared path it starves other traffic.
//
// It stops when the peer falls silent, with two round trips and 100 ms of data in flight.
// A peer that has never answered gets 64 KiB.
//
// A rate below [MinRate], which includes zero and negative rates, counts as MinRate. So does NaN.
func Fixed(bitsPerSecond float64) Controller { return &fixedRate{rate: paceableRate(bitsPerSecond)} }

func (c *fixedRate) Observe(f Feedback) { c.rtt = f.SmoothedRTT }

func (c *fixedRate) Pace(time.Duration) Pace {
	pace := Pace{Rate: c.rate, Usable: c.rate, Window: initialWindow}
	if c.rtt > 0 {
		pace.Window = int(min(max(bytesIn(2*c.rtt+fixedSlack, c.rate), initialWindow), maxWindow))
	}
	return pace
}

type cappedRate struct {
	Controller
	limit, share float64
}

// Capped returns c with its Rate and Usable held to at most bitsPerSecond. Nil is [Adaptive].
// Each peer has its own controller, so the cap is for each peer. Several paths to one peer divide it by [Feedback].Share.
//
// Zero sets no cap. Any other rate below [MinRate] counts as MinRate, and so does NaN.
//
// The cap is hidden from c. A law that speeds up until it sees loss, as the papers' do, will climb
// far above the cap, and be slow to come back if the path narrows.
func Capped(c Controller, bitsPerSecond float64) Controller {
	if c == nil {
		c = Adaptive()
	}
	if bitsPerSecond == 0 {
		return c
	}
	return &cappedRate{c, paceableRate(bitsPerSecond), 1}
}

func (c *cappedRate) Observe(f Feedback) {
	c.share = cmp.Or(f.Share, 1)
	c.Controller.Observe(f)
}

func (c *cappedRate) Pace(now time.Duration) Pace {
	pace, limit := c.Controller.Pace(now), max(c.limit*c.share, MinRate)
	pace.Rate, pace.Usable = min(pace.Rate, limit), min(pace.Usable, limit)
	return pace
}

// paceableRate returns the rate that a Pacer keeps when it is asked for rate.
func paceableRate(rate float64) float64 {
	if rate >= MinRate {
		return min(rate, maxRate)
	}
	return MinRate
}
