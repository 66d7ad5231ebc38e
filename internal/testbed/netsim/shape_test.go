package netsim

import (
	"math"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestValidateNamesTheField(t *testing.T) {
	for field, shapes := range map[string][]Shape{
		"Rate":        {{Rate: -1}, {Rate: 0.5}, {Rate: math.NaN()}, {Rate: math.Inf(1)}},
		"Delay":       {{Delay: -1}, {Delay: math.MaxInt64}},
		"Queue":       {{Queue: -1}},
		"Loss":        {{Loss: -0.1}, {Loss: 5}, {Loss: math.NaN()}},
		"Burst":       {{Burst: -1}, {Burst: math.NaN()}, {Burst: math.Inf(1)}},
		"Jitter":      {{Jitter: -1}},
		"Reorder":     {{Reorder: 2}},
		"ReorderBy":   {{ReorderBy: -1}},
		"Duplicate":   {{Duplicate: 2}},
		"MTU":         {{MTU: -1}},
		"Outages[1]":  {{Outages: []Span{{0, 1}, {2, 1}}}, {Outages: []Span{{0, 1}, {-1, 1}}}},
		"PoliceRate":  {{PoliceRate: -1}},
		"PoliceBurst": {{PoliceBurst: -1}},
		"Slot":        {{Slot: -1}},
	} {
		for _, shape := range shapes {
			assert.ErrorContains(t, shape.Validate(), "invalid "+field+" ")
		}
	}
	assert.NoError(t, Shape{}.Validate())
	assert.NoError(t, Shape{Rate: 1e11, Loss: 1, Burst: 3, Outages: []Span{{0, math.MaxInt64}}}.Validate())
}

func TestIPBytes(t *testing.T) {
	assert.Equal(t, 1500, IPBytes(1472, netip.MustParseAddr("10.0.0.1")))
	assert.Equal(t, 1500, IPBytes(1472, netip.MustParseAddr("::ffff:10.0.0.1")))
	assert.Equal(t, 1500, IPBytes(1452, netip.MustParseAddr("fd00::1")))
}
