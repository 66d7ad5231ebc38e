package fec_test

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/internal/transport/path"
)

// acceptedFailure is the share of blocks that the model allows to be beyond repair.
const acceptedFailure = 0.002

// A history is what became of 2,000 packets, which is all that a model remembers.
type history struct{ lost, runs int }

func (h history) losses() path.Losses {
	var m path.Losses
	m.Observe(2000-h.lost, h.lost, h.runs)
	return m
}

// ceiling is the most parity that the model will spend.
func (h history) ceiling(data int) int {
	return int(float64(data)*(0.25+1.5*float64(h.lost)/2000)) + 2
}

// A chain is a Gilbert path: its share of losses, and the chances of entering and leaving a run.
type chain struct{ loss, enter, leave float64 }

// chain returns the path that had this history, with margin more losses.
func (h history) chain(margin float64) chain {
	loss, leave := (float64(h.lost)+margin)/2000, float64(h.runs)/float64(h.lost)
	leave = min(leave, 1-loss)
	return chain{loss, loss * leave / (1 - loss), leave}
}

func (c chain) chanceOfLoss(first, afterLoss bool) float64 {
	switch {
	case first:
		return c.loss
	case afterLoss:
		return 1 - c.leave
	}
	return c.enter
}

// countFailure adds up every pattern of losses that a block cannot bear.
func (c chain) countFailure(data, count int) (failure float64) {
	for pattern := range uint(1) << (data + count) {
		if bits.OnesCount(pattern) <= count {
			continue
		}
		chance := 1.0
		for i := range data + count {
			loss := c.chanceOfLoss(i == 0, pattern<<1>>i&1 == 1)
			if pattern>>i&1 == 0 {
				loss = 1 - loss
			}
			chance *= loss
		}
		failure += chance
	}
	return failure
}

// sampleFailure returns the share of random blocks that lose more than they can bear.
func (c chain) sampleFailure(random *rand.Rand, data, count int) float64 {
	const blocks = 40_000
	failed := 0
	for range blocks {
		losses, lost := 0, false
		for i := range data + count {
			lost = random.Float64() < c.chanceOfLoss(i == 0, lost)
			if lost {
				losses++
			}
		}
		if losses > count {
			failed++
		}
	}
	return float64(failed) / blocks
}

func TestNeededAgreesWithCountingEveryPattern(t *testing.T) {
	belowCeiling := 0
	for _, h := range []history{{1, 1}, {4, 4}, {20, 20}, {20, 12}, {100, 95}, {100, 33}, {300, 255}} {
		link := h.chain(math.Sqrt(float64(h.runs)))
		for data := 1; data <= 10; data++ {
			want := 0
			for want < h.ceiling(data) && link.countFailure(data, want) >= acceptedFailure {
				want++
			}
			assert.Equal(t, want, fec.Needed(h.losses(), data), "%d shards after %+v", data, h)
			if want > 0 && want < h.ceiling(data) {
				belowCeiling++
			}
		}
	}
	assert.Greater(t, belowCeiling, 20, "the chain, and not the ceiling, must decide many cases")
}

func TestNeededIsEnoughForLargeBlocksAndNotLavish(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, h := range []history{{20, 20}, {100, 95}, {100, 60}, {200, 180}} {
		for _, data := range []int{22, fec.MaxData} {
			count, link := fec.Needed(h.losses(), data), h.chain(0)
			assert.Less(t, link.sampleFailure(random, data, count), acceptedFailure, "%d+%d after %+v", data, count, h)
			assert.Greater(t, link.sampleFailure(random, data, count*2/3-1), acceptedFailure, "%d+%d after %+v", data, count, h)
		}
	}
}

func TestRunsCostMoreParityUpToTheCeiling(t *testing.T) {
	single, paired, long := history{100, 95}, history{100, 50}, history{100, 5}
	assert.Greater(t, fec.Needed(paired.losses(), 60), fec.Needed(single.losses(), 60))
	assert.Equal(t, long.ceiling(60), fec.Needed(long.losses(), 60))
	assert.Equal(t, fec.MaxParity, fec.Needed(history{2000, 1}.losses(), fec.MaxData))
}

func TestPathIsTakenForLossyUntilSeenToBeClean(t *testing.T) {
	var m path.Losses
	m.Observe(0, 0, 0)
	assert.Zero(t, m.Rate())
	assert.GreaterOrEqual(t, fec.Needed(m, 22), fec.Needed(history{100, 100}.losses(), 22))
	m.Observe(100, 0, 0)
	assert.Zero(t, fec.Needed(m, fec.MaxData))
}

func TestOldLossFades(t *testing.T) {
	m := history{200, 180}.losses()
	m.Observe(2000, 0, 0)
	assert.InDelta(t, 0.05, m.Rate(), 1e-9, "200 of 4,000")
	for range 200 {
		m.Observe(100, 0, 0)
	}
	assert.Zero(t, fec.Needed(m, 22))
}
