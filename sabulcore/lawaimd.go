package sabulcore

import (
	"math"
	"time"
)

const (
	// lawDecrease stretches the sending interval, which takes a ninth off the rate.
	lawDecrease = 1.125
	// lawFirstRepeat is the loss report of a congestion event that slows the sender a second time.
	// The report that begins the event is the first.
	lawFirstRepeat = 1 << 4
)

// lawAIMD is what SABUL's later law and UDT's share: slow start, the form of the increase,
// and decreases counted by congestion event.
type lawAIMD struct {
	lawPath
	speed  float64 // packets a second
	window float64 // packets

	slowStart    bool
	acknowledged int // packets, in slow start

	answeredUpTo        time.Duration // the loss of a packet sent later begins a new event
	reports, nextRepeat int
	frozenUntil         time.Duration
}

// newLawAIMD returns a law in slow start, where only the window holds the sender back.
func newLawAIMD(window float64) lawAIMD {
	return lawAIMD{speed: lawMaxSpeed, window: window, slowStart: true, answeredUpTo: math.MinInt64}
}

func (l *lawAIMD) Pace(time.Duration) Pace {
	pace := l.pace(l.speed, l.window)
	pace.HoldUntil = l.frozenUntil
	return pace
}

func (l *lawAIMD) setSpeed(speed float64) { l.speed = min(max(speed, l.leastSpeed()), lawMaxSpeed) }

// openWindow widens the window of slow start to the count of packets acknowledged so far.
func (l *lawAIMD) openWindow(f *Feedback) {
	if l.slowStart {
		l.acknowledged = min(l.acknowledged+f.Arrived.Packets, lawMaxWindow)
		l.window = max(l.window, float64(l.acknowledged))
	}
}

// endSlowStart starts rate control at the arrival speed. The papers do not say what to do if that
// is still unknown; a window for each round trip and SYN period is what the path has carried.
func (l *lawAIMD) endSlowStart() {
	if !l.slowStart {
		return
	}
	l.slowStart = false
	speed := l.arrivalGaps.filteredSpeed()
	if speed == 0 {
		speed = l.window / (l.rtt + Tick).Seconds()
	}
	l.setSpeed(speed)
}

// increase adds to the packets sent in each SYN period, for a scale in packets a second:
//
//	max(10^ceil(log10 scale) * SYN / 1000, 1/MTU)
func (l *lawAIMD) increase(scale float64) {
	syn := Tick.Seconds()
	packets := max(math.Pow(10, math.Ceil(math.Log10(scale)))*syn/1000, 1/float64(l.packet()))
	l.setSpeed(l.speed + packets/syn)
}

// beginEvent answers new congestion: it slows down, and sends nothing for the span of freeze.
func (l *lawAIMD) beginEvent(now, freeze time.Duration) {
	l.endSlowStart()
	l.setSpeed(l.speed / lawDecrease)
	l.answeredUpTo, l.frozenUntil = now, now+freeze
	l.reports, l.nextRepeat = 1, lawFirstRepeat
}

// answerLoss takes f as a loss report, and reports whether it slowed down. Within one event only
// the 16th, 32nd, 64th and so on do. Feedback dates the newest loss only, so that one decides
// whether an event is new.
func (l *lawAIMD) answerLoss(f *Feedback, freeze time.Duration) (slowed bool) {
	if f.Lost.Packets == 0 {
		return false
	}
	if f.LostSentAt > l.answeredUpTo {
		l.beginEvent(f.Now, freeze)
		return true
	}
	l.reports++
	if l.reports < l.nextRepeat {
		return false
	}
	l.nextRepeat *= 2
	l.setSpeed(l.speed / lawDecrease)
	return true
}
