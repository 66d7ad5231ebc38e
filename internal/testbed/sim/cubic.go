package sim

import (
	"math"
	"time"
)

// cubic is a model of a TCP CUBIC sender (RFC 9438) with selective acknowledgements, as a neighbour
// for our flows. It has the window law and nothing else: no headers, timeouts or lost answers.
type cubic struct {
	bottleneck *Bottleneck
	returnTrip time.Duration
	meter      *Meter

	window, peak, reno float64 // packets
	inFlight           float64
	epoch              time.Duration // of the last decrease; zero in slow start
	unnoticed          []time.Duration
}

const (
	cubicPacket, cubicPayload = 1500, 1448
	cubicC, cubicBeta         = 0.4, 0.7
)

// Cubic starts a modelled TCP CUBIC flow whose acknowledgements take returnTrip.
func (b *Bottleneck) Cubic(returnTrip time.Duration) *Meter {
	c := &cubic{bottleneck: b, returnTrip: returnTrip, window: 10, meter: &Meter{world: b.world, since: b.world.Now}}
	c.send()
	return c.meter
}

func (c *cubic) send() {
	w := c.bottleneck.world
	for sentAt := w.Now; c.inFlight < c.window; c.inFlight++ {
		arrivals := c.bottleneck.Forward.Offer(sentAt, cubicPacket)
		if len(arrivals) == 0 {
			c.unnoticed = append(c.unnoticed, sentAt)
			w.At(sentAt+time.Second, func() { c.notice(sentAt) })
			continue
		}
		w.At(arrivals[0]+c.returnTrip, func() { c.acknowledged(sentAt) })
	}
}

func (c *cubic) acknowledged(sentAt time.Duration) {
	c.inFlight--
	c.meter.Bytes += cubicPayload
	if c.epoch == 0 {
		c.window++
	} else {
		t := (c.bottleneck.world.Now - c.epoch).Seconds() - math.Cbrt(c.peak*(1-cubicBeta)/cubicC)
		c.reno += 3 * (1 - cubicBeta) / (1 + cubicBeta) / c.window
		goal := max(cubicC*t*t*t+c.peak, c.reno)
		c.window += min(max(goal-c.window, 0)/c.window, 0.5)
	}
	c.notice(sentAt)
}

// notice takes every loss among the packets sent up to sentAt, and backs off once for a flight.
func (c *cubic) notice(sentAt time.Duration) {
	for ; len(c.unnoticed) > 0 && c.unnoticed[0] <= sentAt; c.unnoticed = c.unnoticed[1:] {
		c.inFlight--
		if c.unnoticed[0] < c.epoch {
			continue
		}
		peak := c.window
		if peak < c.peak { // fast convergence
			peak *= (1 + cubicBeta) / 2
		}
		c.peak, c.window, c.epoch = peak, max(c.window*cubicBeta, 2), c.bottleneck.world.Now
		c.reno = c.window
	}
	c.send()
}
