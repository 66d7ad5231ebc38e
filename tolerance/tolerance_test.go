package tolerance_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/tolerance"
)

func span(start, end int) tolerance.Range { return tolerance.Range{Start: start, End: end} }

func critical(ranges ...tolerance.Range) tolerance.Tolerance {
	return tolerance.Tolerance{MaxLoss: 0.5, Critical: ranges}
}

func TestNonsenseNamesItsField(t *testing.T) {
	for _, c := range []struct {
		tolerance   tolerance.Tolerance
		size        int
		field, says string
	}{
		{tolerance.Tolerance{}, -1, "size", "is -1"},
		{tolerance.Tolerance{MaxLoss: math.NaN()}, 100, "Tolerance.MaxLoss", "is NaN"},
		{tolerance.Tolerance{MaxLoss: math.Inf(1)}, 100, "Tolerance.MaxLoss", "is +Inf"},
		{tolerance.Tolerance{MaxLoss: -0.01}, 100, "Tolerance.MaxLoss", "from 0 to 1"},
		{tolerance.Tolerance{MaxLoss: 25}, 100, "Tolerance.MaxLoss", "is 25"},
		{tolerance.Tolerance{MaxBurst: -1}, 100, "Tolerance.MaxBurst", "negative"},
		{tolerance.Tolerance{Window: -1}, 100, "Tolerance.Window", "negative"},
		{tolerance.Tolerance{Unit: -1}, 100, "Tolerance.Unit", "negative"},
		{critical(span(0, 10), span(5, 4)), 100, "Tolerance.Critical[1]", "ends before it starts"},
		{critical(span(-1, 10)), 100, "Tolerance.Critical[0]", "outside the frame of 100 bytes"},
		{critical(span(90, 101)), 100, "Tolerance.Critical[0]", "[90,101)"},
		{tolerance.Tolerance{Critical: []tolerance.Range{span(0, 1)}}, 0, "Tolerance.Critical[0]", "outside"},
	} {
		_, limitsErr := c.tolerance.Limits(c.size)
		for _, err := range []error{c.tolerance.Validate(c.size), c.tolerance.Check(c.size, nil), limitsErr} {
			var fieldErr *tolerance.FieldError
			require.ErrorAs(t, err, &fieldErr, c.field)
			assert.Equal(t, c.field, fieldErr.Field)
			assert.ErrorIs(t, err, tolerance.ErrInvalid)
			assert.ErrorContains(t, err, c.field)
			assert.ErrorContains(t, err, c.says)
		}
	}
}

func TestLimitsRoundTowardLessLoss(t *testing.T) {
	for name, c := range map[string]struct {
		tolerance tolerance.Tolerance
		size      int
		want      tolerance.Limits
	}{
		"reliable":    {tolerance.Tolerance{MaxBurst: 10}, 1000, tolerance.Limits{}},
		"empty frame": {tolerance.Tolerance{MaxLoss: 1}, 0, tolerance.Limits{}},
		"fractions": {tolerance.Tolerance{MaxLoss: 0.25, Window: 103}, 1003,
			tolerance.Limits{PerFrame: 250, PerWindow: 25, Window: 103, InARow: 25}},
		"window cut to the frame": {tolerance.Tolerance{MaxLoss: 0.25, MaxBurst: 4096}, 30000,
			tolerance.Limits{PerFrame: 7500, PerWindow: 7500, Window: 30000, InARow: 4096}},
		"default window": {tolerance.Tolerance{MaxLoss: 0.5}, 1 << 20,
			tolerance.Limits{PerFrame: 1 << 19, PerWindow: 64 << 10, Window: 128 << 10, InARow: 64 << 10}},
		"a hole may span windows": {tolerance.Tolerance{MaxLoss: 1, Window: 10}, 1000,
			tolerance.Limits{PerFrame: 1000, PerWindow: 10, Window: 10, InARow: 1000}},
		"units of one byte": {tolerance.Tolerance{MaxLoss: 0.5, Unit: 1}, 10, tolerance.Limits{PerFrame: 5, PerWindow: 5, Window: 10, InARow: 5}},
		"units behind a header": {tolerance.Tolerance{MaxLoss: 0.5, MaxBurst: 35, Unit: 10, Critical: []tolerance.Range{span(22, 24), span(35, 36), span(60, 60)}}, 103,
			tolerance.Limits{PerFrame: 51, PerWindow: 51, Window: 103, InARow: 30, Unit: 10, Critical: []tolerance.Range{span(0, 3), span(13, 43)}}},
		"a unit beyond the frame": {tolerance.Tolerance{MaxLoss: 1, Unit: math.MaxInt, Critical: []tolerance.Range{span(2, 3)}}, 10,
			tolerance.Limits{PerFrame: 10, PerWindow: 10, Window: 10, Unit: math.MaxInt, Critical: []tolerance.Range{span(0, 10)}}},
	} {
		got, err := c.tolerance.Limits(c.size)
		assert.NoError(t, err, name)
		assert.Equal(t, c.want, got, name)
	}
}

func TestCriticalRangesAreMergedInACopy(t *testing.T) {
	given := critical(span(50, 60), span(5, 20), span(30, 30), span(0, 10), span(20, 25), span(52, 55))
	limits, err := given.Limits(100)
	require.NoError(t, err)
	assert.Equal(t, []tolerance.Range{span(0, 25), span(50, 60)}, limits.Critical)
	assert.Equal(t, span(50, 60), given.Critical[0])

	assert.True(t, limits.TouchesCritical(span(24, 26)))
	assert.True(t, limits.TouchesCritical(span(40, 70)))
	assert.False(t, limits.TouchesCritical(span(25, 50)))
	assert.False(t, limits.TouchesCritical(span(55, 55)))
}

func TestPacketsOfOddSizes(t *testing.T) {
	limits, err := tolerance.Tolerance{MaxLoss: 0.5}.Limits(1000)
	require.NoError(t, err)
	assert.Zero(t, limits.Packets(0))
	assert.Zero(t, limits.Packets(-1))
	assert.Equal(t, tolerance.PacketLimits{Window: 2}, limits.Packets(math.MaxInt))
	assert.Zero(t, tolerance.Limits{}.Packets(1000))
}

func TestViolationsNameTheirRule(t *testing.T) {
	rules := tolerance.Tolerance{MaxLoss: 0.2, MaxBurst: 15, Window: 100, Critical: []tolerance.Range{span(0, 10)}}
	const disorder = " is empty, out of order, not merged or outside the frame"
	for want, holes := range map[string][]tolerance.Range{
		"hole [20,20)" + disorder:                                 {span(20, 20)},
		"hole [25,30)" + disorder:                                 {span(20, 25), span(25, 30)},
		"hole [20,25)" + disorder:                                 {span(40, 45), span(20, 25)},
		"hole [-1,3)" + disorder:                                  {span(-1, 3)},
		"hole [195,201)" + disorder:                               {span(195, 201)},
		"hole [9,12) touches a Critical range":                    {span(9, 12)},
		"16 bytes of [20,36) are missing, and MaxBurst allows 15": {span(20, 36)},
		"21 bytes of [20,120) are missing, and Window allows 20":  {span(15, 30), span(109, 120)},
		"45 bytes of [0,200) are missing, and MaxLoss allows 40":  {span(10, 25), span(90, 105), span(185, 200)},
	} {
		assert.EqualError(t, rules.Check(200, holes), "vrp: "+want)
	}
}

func TestUnitsCountBackFromTheEnd(t *testing.T) {
	rules := tolerance.Tolerance{MaxLoss: 1, Unit: 10}
	assert.NoError(t, rules.Check(103, []tolerance.Range{span(3, 23), span(93, 103)}))
	for _, hole := range []tolerance.Range{span(0, 3), span(10, 20), span(3, 12), span(94, 103)} {
		assert.EqualError(t, rules.Check(103, []tolerance.Range{hole}), "vrp: hole "+hole.String()+" is not made of whole Units")
	}
}

func TestAPacketCostsTheUnitsThatItTouches(t *testing.T) {
	packets := func(unit, payload int) tolerance.PacketLimits {
		limits, err := tolerance.Tolerance{MaxLoss: 0.5, MaxBurst: 240, Window: 1000, Unit: unit}.Limits(11_000)
		require.NoError(t, err)
		return limits.Packets(payload)
	}
	assert.Equal(t, tolerance.PacketLimits{PerFrame: 55, PerWindow: 5, Window: 11, InARow: 2}, packets(0, 100))
	assert.Equal(t, tolerance.PacketLimits{PerFrame: 45, PerWindow: 4, Window: 12, InARow: 1}, packets(11, 100), "each costs 10+100+10")
	assert.Zero(t, packets(math.MaxInt, 100).PerFrame)
	assert.Equal(t, tolerance.PacketLimits{Window: 2}, packets(11, math.MaxInt))
}
