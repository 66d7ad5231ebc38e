package sabulcore

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// lossBitmap is a loss list with one cell for each number.
type lossBitmap [600]bool

func (b *lossBitmap) within(start, end int) (runs [][2]int, count int) {
	for n := start; n < end; n++ {
		if !b[n] {
			continue
		}
		count++
		if n > start && b[n-1] {
			runs[len(runs)-1][1]++
		} else {
			runs = append(runs, [2]int{n, n + 1})
		}
	}
	return runs, count
}

func TestLossListAgreesWithABitmap(t *testing.T) {
	t.Run("across zero", func(t *testing.T) { compareWithBitmap(t, -300) })
	t.Run("up to the largest number", func(t *testing.T) { compareWithBitmap[uint64](t, math.MaxUint64-600) })
}

func compareWithBitmap[N int | uint64](t *testing.T, base N) {
	var (
		list   LossList[N]
		bitmap lossBitmap
	)
	random := rand.New(rand.NewPCG(1, 1))
	randomRange := func(longest int) (start, end int) {
		start = random.IntN(len(bitmap) + 1)
		return start, min(max(start+random.IntN(longest)-1, 0), len(bitmap))
	}
	for range 10000 {
		start, end := randomRange([]int{4, 6, 8, 60}[random.IntN(4)])
		adding := random.IntN(2) == 0
		if _, present := bitmap.within(start, end); adding {
			list.Add(base+N(start), base+N(end))
		} else {
			require.Equal(t, N(present), list.Remove(base+N(start), base+N(end)))
		}
		for n := start; n < end; n++ {
			bitmap[n] = adding
		}

		all, size := bitmap.within(0, len(bitmap))
		require.Equal(t, N(size), list.Size())
		require.Equal(t, len(all), list.Runs())
		first, firstEnd, ok := list.First()
		require.Equal(t, size > 0, ok)
		if ok {
			require.Equal(t, base+N(all[0][0]), first)
			require.Equal(t, base+N(all[0][1]), firstEnd)
		}

		start, end = randomRange(200)
		want, count := bitmap.within(start, end)
		var got [][2]int
		for from, to := range list.Within(base+N(start), base+N(end)) {
			got = append(got, [2]int{int(from - base), int(to - base)})
		}
		require.Equal(t, want, got)
		require.Equal(t, N(count), list.Count(base+N(start), base+N(end)))

		before := 0
		for before < start && bitmap[start-before-1] {
			before++
		}
		require.Equal(t, N(before), list.RunBefore(base+N(start)))
	}
}

func TestLossListMayChangeWhileItIsWalked(t *testing.T) {
	var list LossList[int]
	for n := range 100 {
		list.Add(3*n, 3*n+2)
	}
	for start, end := range list.Within(0, 299) {
		assert.Equal(t, 2, list.Remove(start, end))
	}
	assert.Zero(t, list.Size())
}

func TestEmptyLossListAllocatesNothing(t *testing.T) {
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		var list LossList[int]
		list.Add(5, 5)
		list.Remove(0, list.Count(0, 10)+list.RunBefore(5)+10)
	}))
}
