package media

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/internal/testbed/tstest"
)

func TestAQueueShedsNothingOnAPathThatIsFasterThanTheStream(t *testing.T) {
	for rate, sheds := range map[float64]bool{2e6: true, 4e6: false} {
		s := shedder{average: averages{padded: 3e6, bare: 3e6}}
		assert.Equal(t, sheds, s.assess(load{late: 300 * ms, wait: 500 * ms, rate: rate}, newBudget(vrp.Frame{}, 0)))
		assert.Equal(t, []bool{sheds, sheds}, []bool{s.unpadding, s.thinning})
	}
}

func TestAKeyFrameTakesTheRoomOfThePicturesBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := Sender{Endpoint: rig.NewWorld(t, rig.DeadPath, nil).Near, Peer: rig.FarAddr}
		chunks := cutAll(slices.Concat(tstest.Show{Size: 10_000}.Pictures(31)...), 1<<16)
		for _, c := range chunks[:10] {
			s.Send(c)
		}
		// Each takes about 100 ms, so three must go for the key frame to be through in 300.
		s.shedder.average.bare = 3e6
		s.makeRoom(time.Now(), chunks[30], load{late: 200 * ms, wait: 450 * ms, rate: 875e3})
		assert.Len(t, s.flight.chunks, 7)
		assert.Equal(t, 3, s.feedback.Dropped)
	})
}

func TestANewPathIsGivenTimeToSpeedUp(t *testing.T) {
	var s Sender
	start, path := time.Now(), vrp.PeerStats{MinRTT: 100 * ms}
	for _, at := range []time.Duration{0, 1500 * ms, 1700 * ms} {
		assert.Equal(t, at > 1600*ms, s.prepare(start.Add(at), path), at)
	}
}
