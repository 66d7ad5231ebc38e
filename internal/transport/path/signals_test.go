package path

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

func (r *rig) total(count func(sabulcore.Feedback) int) (sum int) {
	for _, f := range r.news {
		sum += count(f)
	}
	return sum
}

func TestBurstsThatLoseOneEndAreCounted(t *testing.T) {
	for name, c := range map[string]struct {
		arrived     []uint64 // of a burst of three, as for ack
		first, last int
	}{
		"the first":  {[]uint64{1, 3}, 1, 0},
		"the last":   {[]uint64{0, 2}, 0, 1},
		"the middle": {[]uint64{2, 3, 0, 1}, 0, 0},
		"both ends":  {[]uint64{1, 2}, 0, 0},
	} {
		r := newRig()
		r.send(ms, ms, ms, 10*ms, 20*ms)
		r.ack(30*ms, append([]uint64{4, 5}, c.arrived...)...)
		assert.Equal(t, c.first, r.total(func(f sabulcore.Feedback) int { return f.FirstLost }), name)
		assert.Equal(t, c.last, r.total(func(f sabulcore.Feedback) int { return f.LastLost }), name)
	}
}

func TestAnOutageIsToldFromTheTailOfABurst(t *testing.T) {
	for name, c := range map[string]struct {
		packets int
		spacing time.Duration
		outage  int
	}{
		"a long run":            {40, ms, 40},
		"a slow stream's pause": {8, 33 * ms, 8},
		"one burst":             {40, 0, 0},
		"a short run":           {8, ms, 0},
	} {
		r := newRig()
		for i := range c.packets {
			r.send(ms + time.Duration(i)*c.spacing)
		}
		r.send(time.Second)
		r.ack(time.Second+20*ms, uint64(c.packets), uint64(c.packets)+1)
		assert.Equal(t, c.outage, r.total(func(f sabulcore.Feedback) int { return f.Outage }), name)
		assert.InDelta(t, c.packets-c.outage, r.Conditions().Losses.Lost, 0, name)
	}
}

func TestECNCountsThatCannotBeTrueEndItsUse(t *testing.T) {
	for name, c := range map[string]struct {
		counts wire.ECNCounts
		marks  int
		state  ecnState
	}{
		"true":           {wire.ECNCounts{ECT: 2, CE: 1}, 1, ecnCapable},
		"more than sent": {wire.ECNCounts{ECT: 2, CE: 9}, 0, ecnFailed},
		"falling":        {wire.ECNCounts{CE: 3}, 0, ecnFailed},
		"too few":        {wire.ECNCounts{ECT: 2}, 0, ecnTesting},
	} {
		v := ecnValidator{state: ecnTesting}
		v.onSent(ProbeECN)
		v.onCounts(wire.ECNCounts{ECT: 1})
		v.onAcked(ProbeECN)
		for range 2 {
			assert.True(t, v.onSent(NoProbe), name)
		}
		assert.Equal(t, c.marks, v.onCounts(c.counts), name)
		v.onAcked(NoProbe)
		v.onAcked(NoProbe)
		assert.Equal(t, c.state, v.state, name)
	}
}
