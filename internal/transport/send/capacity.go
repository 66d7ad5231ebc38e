package send

import (
	"cmp"
	"math"
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/uplink"
)

const (
	// A trial keeps the path busy for trialRounds round trips, for leastTrial, and for trialPackets or else trustTime.
	// It passes if the rate grows less than trialGrowth-fold. The rate is then believed for trustTime,
	// or until it can have passed again.
	trialRounds, trialPackets, leastTrial, trialGrowth = 4, 16, 100 * time.Millisecond, 1.1
	trustTime                                          = time.Second
	// Unless a queue of fullQueue shows that the path is full, it takes blindTrials in a row.
	fullQueue, blindTrials = 4 * time.Millisecond, 4
	// peakTime is how long the highest rate takes to fade e-fold. A path that dips may soon have it again.
	peakTime = 2 * time.Second
	// The controller slows down now and then, to drain a queue. A dip of up to mostDip is smoothed over meanTime.
	meanTime, mostDip = 200 * time.Millisecond, 1.5
)

// capacity says whether the path's rate is known well enough to give a frame up on. An estimate grows only while
// it is used. So once trust has run out, frames go however hopeless they seem, and find a path that has become faster.
type capacity struct {
	turnAt, busy time.Duration // busy is how long the present trial has run
	plannedAt    time.Duration
	trustedUntil time.Duration
	trialRate    float32 // at its start
	ration       float32
	peak, mean   float32
	passed       uint8 // trials in a row
	shared       bool  // see uplink.Ration
	backlogged   bool  // data was left at the end of the last turn
}

// carried returns the bytes a second of fragments that can be sent, lost ones too. It is zero if that is not known.
func (c *capacity) carried(paths *path.Conditions, packetOverhead int) float64 {
	rate := float64(c.ration)
	if !paths.Starting && paths.RTT > 0 {
		own := (min(cmp.Or(paths.Usable/(1-min(paths.Losses.Rate(), 0.5)), paths.Rate), paths.Rate) + paths.Lossy) / 8
		rate = min(cmp.Or(rate, own), own)
	}
	return rate * float64(paths.PacketSize-packetOverhead) / float64(paths.PacketSize)
}

func (c *capacity) beginTurn(now time.Duration, ration uplink.Ration) {
	if c.backlogged {
		c.busy += now - c.turnAt
	}
	c.turnAt, c.ration, c.shared = now, float32(ration.Rate), ration.Shared
}

func (c *capacity) observe(now time.Duration, rate float64, conditions *path.Conditions) {
	c.peak = float32(max(rate, float64(c.peak)*math.Exp(-float64(now-c.plannedAt)/float64(peakTime))))
	c.mean = float32(rate + (float64(c.mean)-rate)*math.Exp(-float64(now-c.plannedAt)/float64(meanTime)))
	c.plannedAt = now
	if c.trialRate == 0 {
		c.busy, c.trialRate = 0, float32(rate)
	}
	trial := max(trialRounds*conditions.BaseRTT, leastTrial)
	if c.busy < trial || c.busy < trustTime && c.busy.Seconds()*rate < float64(trialPackets*conditions.PacketSize) {
		return
	}
	c.passed++
	if rate >= trialGrowth*float64(c.trialRate) {
		c.passed = 0
	}
	if c.passed == blindTrials || c.passed > 0 && conditions.RTT > conditions.BaseRTT+fullQueue {
		c.trustedUntil, c.passed = now+max(trustTime, (blindTrials+1)*trial), 0
	}
	c.busy, c.trialRate = 0, float32(rate)
}

func (c *capacity) smooth(rate float64) float64 { return min(max(rate, float64(c.mean)), mostDip*rate) }
