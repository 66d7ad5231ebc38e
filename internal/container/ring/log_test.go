package ring

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLogGivesBackEachMemberInAnyOrderAcrossTheWrap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var log Log[int]
	log.entries.Restart(1<<32 - 500)
	want, present := map[Index]int{}, []Index{}
	for n := range 1000 {
		present, want[log.Next()] = append(present, log.Next()), n
		log.Push(n)
		for len(present) > random.IntN(20) {
			require.Equal(t, present[0], log.Oldest())
			i := random.IntN(len(present))
			require.Equal(t, want[present[i]], *log.Take(present[i]))
			present = slices.Delete(present, i, i+1)
		}
		require.Len(t, present, log.Len())
	}
}
