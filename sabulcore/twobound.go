package sabulcore

import "time"

// The constants are those of the SABUL 2.0 specification, except where a comment says otherwise.
const (
	twoBoundUpper = 0.01
	twoBoundLower = 0.001
	// twoBoundPeriod is the SYN period of the paper on SABUL in practice. The specification has 1 s.
	twoBoundPeriod = 200 * time.Millisecond
	// twoBoundFirstInterval is about 9 Mbit/s, and seven halvings short of the specification's 10 µs,
	// which is 1.2 Gbit/s and would flood most paths.
	twoBoundFirstInterval = 1280 * time.Microsecond

	// So many loss reports in one period each add twoBoundWarningStep to the interval.
	twoBoundFirstWarning  = 50
	twoBoundSecondWarning = 300
	twoBoundWarningStep   = 2 * time.Microsecond
	// twoBoundBacklog is the count of unacknowledged packets above which the interval doubles.
	// The paper on SABUL in practice adds a constant instead, and gives it no value.
	twoBoundBacklog = 19_200
)

type twoBoundLaw struct {
	lawPath
	// interval is in whole microseconds, as in the specification. The rounding matters: at speed,
	// it is most of each increase.
	interval     time.Duration
	accelerating bool
	reports      int // of loss, in this period
	backlogged   bool
}

// TwoBound returns the law of the SABUL 2.0 specification (Gu, 2002). Every 200 ms it compares the
// average loss with two bounds: above 1% it slows down by the excess, below 0.1% it speeds up, and
// in between it holds. At first it doubles the rate instead. Many loss reports, or a great many
// unacknowledged packets, slow it down without waiting for the clock.
// It is not friendly to TCP, and its rate keeps falling on a path that always loses more than 1%.
func TwoBound() Controller { return &twoBoundLaw{interval: twoBoundFirstInterval, accelerating: true} }

func (t *twoBoundLaw) Pace(time.Duration) Pace {
	pace := t.pace(1/t.interval.Seconds(), lawMaxWindow)
	if t.rtt == 0 { // SABUL connects before it sends; here nobody may be listening
		pace.Window = initialWindow
	}
	return pace
}

func (t *twoBoundLaw) Observe(f Feedback) {
	syn := t.observe(&f, twoBoundPeriod)
	t.heedWarnings(&f)
	if !syn {
		return
	}
	t.reports = 0
	if t.accelerating {
		t.accelerate()
	} else {
		t.regulate()
	}
}

// accelerate halves the interval until there is loss, and takes the last step back if there is much.
func (t *twoBoundLaw) accelerate() {
	switch {
	case t.lossAverage > twoBoundUpper:
		t.setInterval(t.interval * 2)
	case t.lossAverage < twoBoundLower:
		t.setInterval(t.interval / 2)
	}
	t.accelerating = t.lossAverage < twoBoundLower && t.interval > lawLeastInterval
}

// regulate takes, for the bound that the average loss has crossed,
//
//	interval = interval * (1 + loss - bound)
//
// and moves by at least a microsecond. The paper on SABUL in practice has a further factor k above
// the upper bound, with no value. It is 1, as in the specification.
func (t *twoBoundLaw) regulate() {
	past := func(bound float64) time.Duration {
		return time.Duration(float64(t.interval) * (1 + t.lossAverage - bound))
	}
	switch {
	case t.lossAverage > twoBoundUpper:
		t.setInterval(max(past(twoBoundUpper), t.interval+time.Microsecond))
	case t.lossAverage < twoBoundLower:
		t.setInterval(past(twoBoundLower))
	}
}

func (t *twoBoundLaw) heedWarnings(f *Feedback) {
	if f.Lost.Packets > 0 {
		t.reports++
		if t.reports == twoBoundFirstWarning || t.reports == twoBoundSecondWarning {
			t.setInterval(t.interval + twoBoundWarningStep)
		}
	}
	backlogged := f.InFlight > twoBoundBacklog*t.packet()
	if backlogged && !t.backlogged {
		t.setInterval(t.interval * 2)
	}
	t.backlogged = backlogged
}

// setInterval lets the rate fall to MinRate. The specification stops at 200 µs, or 59 Mbit/s,
// and says to fit that limit to the network.
func (t *twoBoundLaw) setInterval(interval time.Duration) {
	longest := timeFor(float64(t.packet()), MinRate)
	t.interval = max(min(interval, longest).Truncate(time.Microsecond), lawLeastInterval)
}
