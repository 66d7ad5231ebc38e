package sabulcore

import (
	"cmp"
	"math"
	"time"
)

const (
	// A cut keeps at most gentleBeta of the window, and for a mark at most markBeta
	// (https://www.rfc-editor.org/rfc/rfc8511#section-3.1).
	gentleBeta, markBeta = 0.98, 0.8
	// burstLoss is tolerated where bursts are long and find no queue: the buffer may be shorter than one of them.
	burstLoss = 0.03
	// The first firstEvidence packets teach the background even if they met a queue, which was their own burst's.
	firstEvidence = 200
	// maxFlood is the most loss that a flood can excuse.
	maxFlood = 0.9
	// probeRound is the shortest round while the ceiling binds, or near senders would crowd out far ones.
	probeRound = 10 * Tick
)

func (a *adaptive) ceilingRate() float64 {
	if a.ceiling.window == 0 {
		return maxRate
	}
	return min(rateOf(a.ceiling.window*float64(a.packet), a.delay.window()), maxRate)
}

func (a *adaptive) atCeiling() bool {
	return a.ceiling.window > 0 && !a.ceiling.cut.open() && a.rate > 0.9*a.ceilingRate()
}

// watchLoss cuts the ceiling, once a round, for a mark or for loss that is not chance.
func (a *adaptive) watchLoss(f *Feedback) {
	cut := &a.ceiling.cut
	if cut.open() && f.Newest.SentAt <= cut.at {
		a.lowerCeiling(f)
		return
	}
	if cut.open() {
		cut.rate = 0
		return
	}
	if (a.congestive(f) || f.Marked > 0) && a.delay.base > 0 {
		a.beginCut(f)
	}
}

// congestive learns from the loss in f, and reports whether there is now more than chance explains.
func (a *adaptive) congestive(f *Feedback) bool {
	cut, judge, lost := &a.ceiling.cut, &a.loss, float64(f.Lost.Packets)
	if f.LostSentAt <= cut.at {
		lost = 0
	} else if !a.starting() { // a first flight that is far too large looks like an outage
		lost -= float64(f.Outage)
	}
	packetRate, depth := a.windowRate()/8/float64(a.packet), a.delay.depth()
	if f.FloodLoss > 0 {
		// The socket drops whole stretches, and our share of them is known only roughly.
		const margin, clumping = 0.1, 16
		return judge.exceeds(float64(f.Arrived.Packets)/clumping, lost/clumping, packetRate/clumping, min(f.FloodLoss+margin, maxFlood))
	}
	young := a.starting() || a.phase == uncut && judge.packets < firstEvidence
	judge.learn(f, lost, packetRate, young || a.delay.calm(a.pairTime()/2))
	tolerated := 0.0
	if a.pairTime() < leastWait && depth < restBurst {
		tolerated = burstLoss
	}
	switch {
	case judge.exceeds(float64(f.Arrived.Packets), lost, packetRate, tolerated):
		return true
	case lost == 0:
		return false
	case judge.overloaded():
		return true
	case a.starting():
		return judge.evenness() < 0.5
	}
	roomy := cut.queue > max(4*depth, calmQueue) // the queue is far shorter than when it overflowed
	return tolerated == 0 && !roomy && judge.overflows(lost, packetRate) && f.Now-cut.at > probeRound
}

// windowRate is the mean rate that the pace and the flow window allow.
func (a *adaptive) windowRate() float64 {
	return min(a.rate, rateOf(float64(a.window.Size()), max(a.delay.standing(), Tick)))
}

func (a *adaptive) beginCut(f *Feedback) {
	c, rate := &a.ceiling, a.rate
	if f.InFlight > a.window.Size()/2 {
		rate = a.windowRate()
	}
	next := cut{at: f.Now, rate: float32(rate), marked: f.Marked > 0, blind: a.starting() && a.window.Size() < 2*initialWindow}
	if !next.marked && !a.starting() && a.delay.queue() > a.target() {
		// It has been yielding to delay, where TCP would have kept its window.
		next.least = float32(cubicBeta * min(cmp.Or(c.window, math.Inf(1)), float64(a.window.Size()/int(a.packet))))
	}
	if a.rivalry.active() && !next.marked {
		next.least = max(next.least, float32(c.cubicWindow(f.Now)))
	}
	next.halves = next.marked && a.phase < doubting // the start took more than a share
	if a.phase < doubting {
		c.uncut = float32(min(a.rate, a.arrivalSpeed()*a.speed.passedShare()))
	}
	if a.phase < steady && !next.marked && a.delay.depth() < a.delay.noise() {
		a.phase = doubting
	} else {
		a.phase = steady
	}
	next.queue = c.cut.queue * 7 / 8
	c.cut, a.shortRounds = next, 0
	a.loss.answered()
	a.lowerCeiling(f)
}

// lowerCeiling cuts to what gets through, less what it takes to empty the queue. A sender that is alone
// thus loses next to nothing by it, and one in a long queue as much as CUBIC does.
func (a *adaptive) lowerCeiling(f *Feedback) {
	cut, rtt := &a.ceiling.cut, a.delay.window()
	packets := func(rate float64) float64 { return bytesIn(rtt, max(rate, MinRate)) / float64(a.packet) }
	sent, speed := float64(cut.rate), a.arrivalSpeed()
	depth := a.delay.depth()
	if holdUp := a.delay.holdUp; holdUp > rtt/2 {
		depth = max(depth-holdUp, 0) // the wait for a clump is no queue
	}
	passed := min(a.speed.passedShare()/(1-max(a.loss.background(), min(f.FloodLoss, maxFlood))), 1)
	beta := max(gentleBeta*(1-float64(depth)/float64(rtt)), cubicBeta)
	if cut.halves {
		beta = 0.5
	} else if cut.marked {
		beta = min(beta, markBeta)
	}
	if cut.blind {
		// The first flight got through by pushing others out, so even that is more than its share.
		a.ceiling.lower(packets(min(sent, speed)*passed), min(beta, max(passed, 0.5)))
	} else {
		// A few packets measure too roughly to be cut by more than a quarter for it.
		a.ceiling.lower(max(packets(min(sent, speed*passed)), min(0.75*packets(sent), 4)), beta)
	}
	cut.queue = max(cut.queue, a.delay.queue())
	a.setRate(a.rate)
	a.speed.usual = min(a.speed.usual, a.rate)
}

// raiseCeiling lets it grow while it is in use.
func (a *adaptive) raiseCeiling(f *Feedback, elapsed time.Duration) {
	c := &a.ceiling
	if a.atCeiling() && !f.Newest.Idle {
		c.grow(max(elapsed, 0), a.delay.window(), float64(a.share))
	}
	if a.rivalry.active() && c.window > 0 {
		c.window = max(c.window, c.cubicWindow(f.Now))
	}
}

// probeCeiling is called as a round ends.
func (a *adaptive) probeCeiling(now time.Duration) {
	if !a.atCeiling() {
		return
	}
	c := &a.ceiling
	a.roundStart = now + max(probeRound-a.delay.base, 0)
	switch {
	case a.delay.queue() >= max(min(c.cut.queue, a.target())/4, a.delay.noise()):
		c.emptyRounds = 0
	case a.phase == doubting && a.loss.evenness() > 0.7 && a.loss.firstLost > 0:
		rate := float64(c.uncut)
		a.phase, a.ceiling, a.shortRounds = steady, ceiling{}, 2*patience
		a.resume(max(a.rate, rate))
	default:
		c.probe()
		if c.emptyRounds > patience && c.cut.queue > max(8*a.delay.depth(), 4*a.delay.noise()) {
			a.loss.relieved()
		}
	}
}
