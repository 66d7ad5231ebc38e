package tolerance_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/tolerance"
)

func randomTolerance(random *rand.Rand, size int) tolerance.Tolerance {
	rules := tolerance.Tolerance{
		MaxLoss:  []float64{0, 1, 0.25, random.Float64(), random.Float64()}[random.IntN(5)],
		MaxBurst: random.IntN(2) * random.IntN(40),
		Window:   random.IntN(size + 20),
		Unit:     random.IntN(2) * random.IntN(12),
	}
	for range random.IntN(3) {
		start := random.IntN(size + 1)
		rules.Critical = append(rules.Critical, span(start, min(start+random.IntN(8), size)))
	}
	return rules
}

func count(missing []bool) (n int) {
	for _, lost := range missing {
		if lost {
			n++
		}
	}
	return n
}

// brokenRules tries every byte, every run and every window.
func brokenRules(rules tolerance.Tolerance, missing []bool) map[string]bool {
	broken := map[string]bool{}
	for _, r := range rules.Critical {
		if count(missing[r.Start:r.End]) > 0 {
			broken["Critical"] = true
		}
	}
	if float64(count(missing)) > rules.MaxLoss*float64(len(missing)) {
		broken["MaxLoss"] = true
	}
	if !slices.Equal(missing, spoilUnits(missing, rules.Unit)) || rules.Unit > 0 && count(missing[:len(missing)%rules.Unit]) > 0 {
		broken["Unit"] = true
	}
	for at := range missing {
		if end := at + rules.MaxBurst + 1; rules.MaxBurst > 0 && end <= len(missing) && count(missing[at:end]) == end-at {
			broken["MaxBurst"] = true
		}
		// The default window is longer than any frame here.
		if end := at + rules.Window; end <= len(missing) && float64(count(missing[at:end])) > rules.MaxLoss*float64(rules.Window) {
			broken["Window"] = true
		}
	}
	return broken
}

// spoilUnits returns what is missing once each unit that lacks a byte is lost whole.
func spoilUnits(missing []bool, unit int) []bool {
	spoilt := slices.Clone(missing)
	for end := len(missing); end > 0 && unit > 0; end -= unit {
		if start := max(end-unit, 0); count(missing[start:end]) > 0 {
			lose(spoilt, start, end)
		}
	}
	return spoilt
}

func holesOf(missing []bool) (holes []tolerance.Range) {
	for at, lost := range missing {
		if lost && at > 0 && missing[at-1] {
			holes[len(holes)-1].End++
		} else if lost {
			holes = append(holes, span(at, at+1))
		}
	}
	return holes
}

func lose(missing []bool, start, end int) {
	for at := start; at < min(end, len(missing)); at++ {
		missing[at] = true
	}
}

func TestCheckAgreesWithANaiveChecker(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	verdicts := map[string]int{}
	for range 20000 {
		missing := make([]bool, random.IntN(200))
		rules := randomTolerance(random, len(missing))
		for range random.IntN(6) {
			start := random.IntN(len(missing) + 1)
			lose(missing, start, start+random.IntN(15))
		}
		if random.IntN(4) > 0 {
			missing = spoilUnits(missing, rules.Unit)
		}
		holes, broken := holesOf(missing), brokenRules(rules, missing)
		err := rules.Check(len(missing), holes)
		var violation *tolerance.Violation
		if errors.As(err, &violation) {
			require.True(t, broken[violation.Rule], "%+v, %d bytes, holes %v: %v", rules, len(missing), holes, err)
			if violation.Rule != "Unit" {
				require.Equal(t, count(missing[violation.Where.Start:violation.Where.End]), violation.Missing)
			}
			verdicts[violation.Rule]++
			continue
		}
		require.NoError(t, err)
		require.Empty(t, broken, "%+v, %d bytes, holes %v", rules, len(missing), holes)
		verdicts["none"]++
	}
	for _, verdict := range []string{"none", "Critical", "MaxBurst", "MaxLoss", "Window", "Unit"} {
		assert.Greater(t, verdicts[verdict], 200, "too few cases break %s", verdict)
	}
}

func keepsTo(limits tolerance.PacketLimits, lost []bool) bool {
	for at := range lost {
		if count(lost[at:min(at+limits.Window, len(lost))]) > limits.PerWindow {
			return false
		}
	}
	tooLong := func(run tolerance.Range) bool { return run.Len() > limits.InARow }
	return count(lost) <= limits.PerFrame && !slices.ContainsFunc(holesOf(lost), tooLong)
}

func TestPacketLimitsNeverAllowMoreThanTheBytes(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	lostInAll := 0
	for range 4000 {
		missing, payload := make([]bool, random.IntN(300)), 2+random.IntN(15)
		rules := randomTolerance(random, len(missing))
		limits, err := rules.Limits(len(missing))
		require.NoError(t, err)

		// Lose packets in a random order until no more may go.
		lost := make([]bool, (len(missing)+payload-1)/payload)
		for _, n := range random.Perm(len(lost)) {
			lost[n] = !limits.TouchesCritical(span(n*payload, (n+1)*payload))
			lost[n] = lost[n] && keepsTo(limits.Packets(payload), lost)
			if lost[n] {
				lose(missing, n*payload, (n+1)*payload)
			}
		}
		missing = spoilUnits(missing, rules.Unit)
		require.Empty(t, brokenRules(rules, missing), "%+v, packets of %d, holes %v", rules, payload, holesOf(missing))
		lostInAll += count(lost)
	}
	assert.Greater(t, lostInAll, 10000)
}

func TestCoverIsTheUnitsThatARangeTouches(t *testing.T) {
	const size = 14
	for _, unit := range []int{-1, 0, 1, 2, 3, 5, size, size + 1, math.MaxInt} {
		for start := range size + 1 {
			assert.Zero(t, span(start, start).Cover(size, unit).Len(), "nothing at %d, in units of %d", start, unit)
			for end := start + 1; end <= size; end++ {
				missing := make([]bool, size)
				lose(missing, start, end)
				require.Equal(t, holesOf(spoilUnits(missing, unit))[0], span(start, end).Cover(size, unit), "units of %d", unit)
			}
		}
	}
}
