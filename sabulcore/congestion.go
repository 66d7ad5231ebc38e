package sabulcore

import (
	"time"
)

const (
	// A cut keeps at most gentleBeta of the window, and for a mark at most markBeta
	// (https://www.rfc-editor.org/rfc/rfc8511#section-3.1). One of the first flight keeps at least Reno's blindBeta.
	gentleBeta, markBeta, blindBeta = 0.98, 0.8, 0.5
	// burstLoss is tolerated where bursts are long and find no queue: the buffer may be shorter than one of them.
	burstLoss = 0.03
	// The first firstEvidence packets teach the background even if they met a queue, which was their own burst's.
	firstEvidence = 200
	// A flooded socket drops about floodClump packets at a time, and our share of them is known only to
	// within floodMargin. maxFlood is the most loss that a flood can excuse.
	floodClump, floodMargin, maxFlood = 16, 0.1, 0.9
	// A start ends once less than unevenLoss of its loss may be chance. A doubted cut is taken back above evenLoss.
	unevenLoss, evenLoss = 0.5, 0.7
	// The ceiling binds a rate above that share of it. Only then has it been tested, and may grow.
	bindingShare = 0.9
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
	return a.ceiling.window > 0 && !a.ceiling.cut.open() && a.rate > bindingShare*a.ceilingRate()
}

// watchLoss cuts the ceiling, once a round, for a mark or for loss that is not chance.
func (a *adaptive) watchLoss(f *Feedback) {
	switch cut := &a.ceiling.cut; {
	case cut.open() && f.Newest.SentAt <= cut.at:
		a.lowerCeiling(f)
	case cut.open():
		a.ceiling.endCut()
	case (a.congestive(f) || f.Marked > 0) && a.delay.base > 0:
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
	packetRate, depth := bytesIn(time.Second, a.windowRate())/float64(a.packet), a.delay.depth()
	if f.FloodLoss > 0 {
		return judge.exceeds(float64(f.Arrived.Packets)/floodClump, lost/floodClump, packetRate/floodClump, min(f.FloodLoss+floodMargin, maxFlood))
	}
	young := a.starting() || a.phase == uncut && judge.packets < firstEvidence
	judge.learn(f, lost, packetRate, young || a.delay.calm(a.pairTime()/pairPackets))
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
		return judge.evenness() < unevenLoss
	}
	roomy := cut.queue > calmQueue && depth < scale(cut.queue, emptyQueue) // far shorter than when it overflowed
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
	if a.rivalry.active() && !next.marked {
		next.least = float32(c.cubicWindow(f.Now))
	}
	if a.phase < doubting {
		a.uncutRate = float32(min(a.rate, a.arrivalSpeed()*a.speed.passedShare()))
	}
	if !next.marked && a.delay.depth() < a.delay.noise() {
		a.phase.on(cutInDoubt)
	} else {
		a.phase.on(cutForSure)
	}
	c.beginCut(next)
	a.shortRounds = 0
	a.loss.answered()
	a.lowerCeiling(f)
}

// lowerCeiling cuts to what gets through, less what it takes to empty the queue. A sender that is alone
// thus loses next to nothing by it, and one in a long queue as much as CUBIC does.
func (a *adaptive) lowerCeiling(f *Feedback) {
	cut, rtt := &a.ceiling.cut, a.delay.window()
	packets := func(rate float64) float64 { return bytesIn(rtt, max(rate, MinRate)) / float64(a.packet) }
	sent, speed := packets(float64(cut.rate)), a.arrivalSpeed()
	passed := min(a.speed.passedShare()/(1-max(a.loss.background(), min(f.FloodLoss, maxFlood))), 1)
	beta := max(gentleBeta*(1-float64(a.delay.depth())/float64(rtt)), cubicBeta)
	if cut.marked {
		beta = min(beta, markBeta)
	}
	window := min(sent, packets(speed*passed))
	if cut.blind {
		// The first flight got through by pushing others out, so even that is more than its share.
		window, beta = packets(min(float64(cut.rate), speed)*passed), min(beta, max(passed, blindBeta))
	}
	a.ceiling.lower(window, beta, a.delay.queue())
	a.setRate(a.rate)
	a.speed.setUsual(min(a.speed.usual, a.rate))
}

// raiseCeiling lets it grow while it is in use.
func (a *adaptive) raiseCeiling(f *Feedback, elapsed time.Duration) {
	if a.atCeiling() && !f.Newest.Idle {
		a.ceiling.grow(max(elapsed, 0), a.delay.window(), float64(a.share))
	}
}

// probeCeiling is called as a round ends.
func (a *adaptive) probeCeiling(now time.Duration) {
	if !a.atCeiling() {
		return
	}
	a.roundStart = now + max(probeRound-a.delay.base, 0)
	switch {
	case a.delay.queue() >= max(scale(min(a.ceiling.cut.queue, a.target()), emptyQueue), a.delay.noise()):
		a.ceiling.stopProbing()
	case a.phase == doubting && a.loss.evenness() > evenLoss && a.loss.firstLost > 0:
		a.phase.on(acquitted)
		a.ceiling, a.shortRounds = ceiling{}, 2*patience // the start was cut short, so it goes on boldly
		a.resume(max(a.rate, float64(a.uncutRate)))
	default:
		a.ceiling.probe()
	}
}
