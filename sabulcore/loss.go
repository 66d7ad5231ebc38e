package sabulcore

import (
	"math"
	"time"
)

const (
	// maxBackground is the most loss that can pass for chance.
	maxBackground = 0.35
	// The background is learned from the last calmMemory packets, or a second's if that is more.
	// It is checked by at most burstMemory bursts that lost one end.
	calmMemory, burstMemory = 5000, 160
	// Where others never let the queue empty, packets that met it count for blindWeight, up to a background of blindLoss.
	blindWeight, blindLoss = 0.04, 0.05
	// falseAlarmEvery is about how often chance alone is taken for congestion.
	falseAlarmEvery = 30 * time.Second
	// The test is tuned to a loss of worseFactor times the background, and worseStep more. It needs odds of
	// leastOdds, which one loss gives at a background of leastBackground.
	worseFactor, worseStep, leastOdds, leastBackground = 1.25, 0.02, 8, 1e-4
	// Bursts show overflow beyond overflowSigmas standard deviations, a 5% chance. Many losses a second are many
	// tries, so each e-fold beyond manyLosses adds sigmasPerFold.
	overflowSigmas, manyLosses, sigmasPerFold = 1.6, 20, 1.0 / 3
	// oneOverflow is a little under a packet, since the share that is put down to overflow never reaches 1.
	oneOverflow = 0.75
	// severalRuns is more than one run of losses, in counts that fade. A single one may be an outage.
	severalRuns = 1.5
	// A cut halves the evidence, down to leastEvidence packets, which still tell a background to within a few percent.
	leastEvidence = calmMemory / 16
)

// A lossJudge tells congestion from the background, which is the loss that the path has at any rate.
// Loss is congestion until it is shown to be chance, in two ways at once: it strikes packets that met
// no queue, and it strikes the first of a burst as often as the last.
type lossJudge struct {
	packets, lost, runs float64 // that met no queue
	firstLost, lastLost float64 // bursts that lost only that end
	// Since the last cut: the evidence of more loss than the background, and the losses that are put down to overflow.
	excess, overflowed float32
}

// background returns the share of packets that are lost by chance.
func (j *lossJudge) background() float64 {
	const prior = 4 // packets that were not lost
	if j.lost == 0 {
		return 0
	}
	return min(j.lost/(j.packets+prior)*j.evenness(), maxBackground)
}

// evenness is the most of the loss that may be chance, as the bursts have it. The count of first
// packets is taken two standard deviations high, so that chance seldom brings it below 1.
func (j *lossJudge) evenness() float64 {
	const prior = 3 // bursts of each kind, so that the first few prove nothing
	return min((j.firstLost+2*math.Sqrt(j.firstLost)+prior)/(j.lastLost+prior), 1)
}

// overflowShare is the least of the loss that is overflow, as the bursts have it.
func (j *lossJudge) overflowShare(packetRate float64) float64 {
	sigmas := overflowSigmas + sigmasPerFold*math.Log1p(j.background()*packetRate/manyLosses)
	beyondChance := j.lastLost - j.firstLost - sigmas*math.Sqrt(j.lastLost+j.firstLost)
	if beyondChance <= 0 {
		return 0
	}
	return beyondChance / (j.lastLost - sigmas*math.Sqrt(j.lastLost) + 1)
}

// overloaded reports whether clearly more is lost than can pass for chance.
func (j *lossJudge) overloaded() bool {
	return j.runs > severalRuns && j.lost-maxBackground*j.packets > math.Sqrt(j.packets)
}

// learn takes news with so many lost packets, from a sender of packetRate packets a second.
func (j *lossJudge) learn(f *Feedback, lost, packetRate float64, calm bool) {
	packets, memory := float64(f.Arrived.Packets)+lost, max(calmMemory, packetRate)
	keep := min(memory/(memory+packets), burstMemory/(j.firstLost+j.lastLost))
	j.firstLost, j.lastLost = j.firstLost*keep+float64(f.FirstLost), j.lastLost*keep+float64(f.LastLost)
	weight := 1.0
	if !calm && j.background() >= blindLoss {
		return
	} else if !calm {
		weight = blindWeight
	}
	j.packets, j.lost, j.runs = j.packets+weight*packets, j.lost+weight*lost, j.runs+weight*min(float64(f.LossRuns), lost)
	j.remember(memory)
}

func (j *lossJudge) remember(packets float64) {
	if j.packets > packets {
		keep := packets / j.packets
		j.packets, j.lost, j.runs = packets, j.lost*keep, j.runs*keep
	}
}

// exceeds reports whether loss has lately been above the background b, or above tolerated if that is more.
// It is Page's CUSUM test. It sums the log of how much likelier each packet's fate is at a somewhat
// worse loss than at b, never lets the sum below zero, and answers when that passes a threshold.
// With no background, one loss does it.
func (j *lossJudge) exceeds(arrived, lost, packetRate, tolerated float64) bool {
	if lost == 0 && j.excess == 0 {
		return false
	}
	b := max(j.background(), leastBackground, tolerated)
	worse := min(worseFactor*b+worseStep, (1+2*b)/3) // at most a third of the way to losing all
	// A run of losses by chance is less evidence than as many lone ones.
	clumping := max(1+2*j.evenness()*((j.lost+1)/(j.runs+1)*(1-b)-1), 1)
	excess := max(float64(j.excess)+arrived*math.Log((1-worse)/(1-b))/clumping, 0) + lost*math.Log(worse/b)/clumping
	j.excess = float32(excess)
	// A fast sender tries its luck more often.
	return lost > 0 && excess >= math.Log(leastOdds+(b-leastBackground)*packetRate*falseAlarmEvery.Seconds())
}

// overflows reports whether about one packet has overflowed since the last cut. On a lossy path a slow
// sender needs this, since exceeds would take too long to notice a little more loss.
func (j *lossJudge) overflows(lost, packetRate float64) bool {
	if lost == 0 {
		return false
	}
	j.overflowed += float32(lost * j.overflowShare(packetRate))
	return j.overflowed >= oneOverflow
}

// answered begins the counts afresh. The background may be what has changed, so old evidence gives way.
func (j *lossJudge) answered() {
	j.remember(max(j.packets/2, leastEvidence))
	j.excess, j.overflowed = 0, 0
}
