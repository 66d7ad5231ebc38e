package sim

import (
	"cmp"
	"math"
	"time"
)

// cubic is a model of a TCP CUBIC sender (RFC 9438) with selective acknowledgements, as a neighbour
// for our flows. It has the window law, and HyStart's test of delay.
type cubic struct {
	neighbour

	window, peak, reno float64 // packets
	inFlight, left     float64
	epoch              time.Duration // of the last decrease; zero in slow start
	minRTT             time.Duration
	plateau            float64 // the seconds after epoch at which the window is back at peak
	unnoticed          []time.Duration
}

const cubicC, cubicBeta = 0.4, 0.7

// Cubic starts a modelled TCP CUBIC flow whose acknowledgements take returnTrip.
func (b *Bottleneck) Cubic(returnTrip time.Duration) *Meter {
	return b.CubicTransfer(returnTrip, math.MaxInt32)
}

// CubicTransfer is Cubic for a flow that ends after so many bytes.
func (b *Bottleneck) CubicTransfer(returnTrip time.Duration, bytes int64) *Meter {
	c := &cubic{neighbour: b.newNeighbour(returnTrip), window: 10, left: float64(bytes / tcpPayload)}
	c.send()
	return c.meter
}

func (c *cubic) send() {
	w := c.world
	for sentAt := w.Now; c.inFlight < min(c.window, c.left); c.inFlight++ {
		at, arrived := c.transmit()
		if !arrived {
			c.unnoticed = append(c.unnoticed, sentAt)
			w.At(sentAt+time.Second, func() { c.notice(sentAt) })
			continue
		}
		w.At(at, func() { c.acknowledged(sentAt) })
	}
}

func (c *cubic) acknowledged(sentAt time.Duration) {
	c.inFlight--
	c.leaveSlowStart(c.world.Now - sentAt)
	c.left--
	c.meter.Bytes += tcpPayload
	if c.epoch == 0 {
		c.window++
	} else {
		t := (c.world.Now - c.epoch).Seconds() - c.plateau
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
		c.peak, c.window, c.epoch = peak, max(c.window*cubicBeta, 2), c.world.Now
		c.reno, c.plateau = c.window, math.Cbrt(max(c.peak-c.window, 0)/cubicC)
	}
	c.send()
}

// leaveSlowStart does so once the delay has risen by an eighth, as in https://www.rfc-editor.org/rfc/rfc9406#section-4.2.
func (c *cubic) leaveSlowStart(rtt time.Duration) {
	c.minRTT = min(cmp.Or(c.minRTT, rtt), rtt)
	if c.epoch == 0 && c.window >= 16 && rtt > c.minRTT+min(max(c.minRTT/8, 4*time.Millisecond), 16*time.Millisecond) {
		c.epoch, c.peak, c.reno, c.plateau = c.world.Now, c.window, c.window, 0
	}
}
