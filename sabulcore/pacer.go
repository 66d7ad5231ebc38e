package sabulcore

import (
	"math"
	"time"
)

const (
	// restBurst is the sending time that a sender at rest may have in hand.
	restBurst = time.Millisecond
	// catchUp is how late a busy sender may wake and lose nothing. Go's timers overshoot by up to a
	// millisecond, and a loaded machine adds a few. More than this would flood short queues.
	catchUp = 4 * time.Millisecond
	// maxLateness bounds what is added to that for a timer that is always late. Windows's can step by 15.6 ms.
	maxLateness = 16 * time.Millisecond
	// leastWait gathers packets into batches, so that a fast sender sleeps instead of spinning.
	leastWait = 500 * time.Microsecond
	// maxRate keeps the arithmetic finite whatever a controller asks for.
	maxRate = 1e13
)

// A Pacer spreads packets over time. It is a token bucket that may go one packet into debt:
//
//	credit = min(credit + rate * elapsed, cap)
//
// Time that the sender oversleeps is credited, so the mean rate does not depend on how coarse its
// timer is. The zero value is ready for [Pacer.Advance].
type Pacer struct {
	rate    float64
	credit  float64 // bytes
	now     time.Duration
	waiting time.Duration // the most sending time that it may save up; zero at rest
	due     time.Duration // what Wait last returned
	// lateness is how late the timer has been several times in a row, and streak the last two times.
	lateness microseconds
	streak   [2]microseconds
}

// Advance moves the pacer to now, and sets the rate from now on. It reports whether the sender
// woke too late to make up for it.
func (p *Pacer) Advance(now time.Duration, rate float64) (overslept bool) {
	if !(rate >= MinRate) { // written so that NaN fails
		rate = MinRate
	}
	rate = min(rate, maxRate)
	now = max(now, p.now) // or a step back would be credited twice
	if p.waiting > 0 && now >= p.due {
		p.noteLateness(now - p.due)
	}
	most := max(restBurst, p.waiting) + p.slack()
	if p.rate == 0 {
		p.credit = bytesIn(most, rate)
	}
	earned := p.credit + bytesIn(now-p.now, p.rate)
	overslept = p.waiting > 0 && earned > bytesIn(most, p.rate)
	p.credit, p.now, p.rate = min(earned, bytesIn(most, rate)), now, rate
	return overslept
}

type microseconds uint16

func (p *Pacer) noteLateness(by time.Duration) {
	late := microseconds(min(by, maxLateness).Microseconds())
	p.lateness = max(p.lateness-p.lateness/32, min(late, p.streak[0], p.streak[1]))
	p.streak, p.due = [2]microseconds{late, p.streak[0]}, math.MaxInt64
}

// slack is the further sending time that a coarse timer or clock calls for.
func (p *Pacer) slack() time.Duration {
	if lateness := time.Duration(p.lateness) * time.Microsecond; lateness > catchUp/2 {
		return lateness
	}
	return 0
}

// Credit returns how many bytes may go now. A packet of any size may go unless it is negative.
func (p *Pacer) Credit() float64 { return p.credit }

// Spend accounts for bytes sent.
func (p *Pacer) Spend(bytes int) { p.credit -= float64(bytes) }

// Wait returns when to send again, which is no sooner than after least. Call it when the credit
// has run out and there is more to send.
func (p *Pacer) Wait(least time.Duration) time.Duration {
	least = max(least, leastWait)
	p.waiting = timeFor(max(p.credit, 0), p.rate) + least + catchUp
	p.due = p.now + max(timeFor(math.Ceil(-p.credit)+1, p.rate), least)
	return p.due
}

// Rest says that the sender has stopped for a reason of its own, and is not to make up for the pause.
func (p *Pacer) Rest() { p.waiting = 0 }
