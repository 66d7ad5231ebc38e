package send

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFrameIndexAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var index frameIndex
	var open []*Frame
	want, straggled := map[uint64]*Frame{}, false
	for next := uint64(0); next < 20_000; {
		if len(open) < 1+random.IntN(100) {
			f := new(Frame)
			f.id, want[next] = next, f
			index.add(f)
			open, next = append(open, f), next+1
		} else { // the newer half ends sooner, so that old frames lose their slots
			i := max(random.IntN(len(open)), random.IntN(len(open)))
			index.remove(open[i])
			delete(want, open[i].id)
			open = append(open[:i], open[i+1:]...)
		}
		straggled = straggled || len(index.stragglers) > 0
		require.Len(t, open, index.count)
		for _, id := range []uint64{oldestOf(open), next - 1, next, random.Uint64N(next)} {
			require.Same(t, want[id], index.find(id), "frame %d", id)
		}
	}
	require.True(t, straggled)
	require.LessOrEqual(t, len(index.slots), 256, "it grows with the frames that are open, not with the oldest one's age")
}

func oldestOf(open []*Frame) uint64 {
	if len(open) == 0 {
		return 0
	}
	return open[0].id
}
