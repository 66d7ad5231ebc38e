package netsim

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAgendaAgreesWithAStableSort(t *testing.T) {
	type entry struct {
		at time.Duration
		id int
	}
	random := rand.New(rand.NewPCG(1, 2))
	var agenda Agenda[entry]
	var want []entry
	for id := range 5000 {
		now := time.Duration(id / 50)
		if random.IntN(2) == 0 {
			e := entry{now + time.Duration(random.IntN(8)), id}
			agenda.Push(e.at, e)
			want = append(want, e)
			slices.SortStableFunc(want, func(a, b entry) int { return cmp.Compare(a.at, b.at) })
		} else {
			got, ok := agenda.Pop(now)
			require.Equal(t, len(want) > 0 && want[0].at <= now, ok)
			if ok {
				require.Equal(t, want[0], got)
				want = want[1:]
			}
		}
		require.Equal(t, len(want), agenda.Len())
		next, ok := agenda.Next()
		require.Equal(t, len(want) > 0, ok)
		if ok {
			require.Equal(t, want[0].at, next)
		}
	}
}

func TestAgendaLetsGoOfPoppedValues(t *testing.T) {
	var agenda Agenda[*int]
	agenda.Push(0, new(int))
	agenda.Pop(0)
	assert.Equal(t, []*int{nil}, agenda.values)
}

// steadyFlow returns a step that offers one packet and collects those that have arrived.
func steadyFlow() func() {
	link := NewLink(Shape{Rate: 1e9, Delay: 50 * ms, Loss: 0.01, Burst: 2, Jitter: ms, Reorder: 0.01, Duplicate: 0.01}, 1)
	var agenda Agenda[[]byte]
	var now time.Duration
	return func() {
		now += 12 * time.Microsecond
		for _, at := range link.Offer(now, 1500) {
			agenda.Push(at, nil)
		}
		for due := true; due; {
			_, due = agenda.Pop(now)
		}
	}
}

func TestSteadyFlowAllocatesNothing(t *testing.T) {
	step := steadyFlow()
	assert.Zero(t, testing.AllocsPerRun(5, func() {
		for range 20_000 {
			step()
		}
	}))
}

func BenchmarkSteadyFlow(b *testing.B) {
	step := steadyFlow()
	for b.Loop() {
		step()
	}
}
