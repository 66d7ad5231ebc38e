package send

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// The far clock starts near its wrap and drifts. The way there has a queue of a second, which empties every 2 s.
func TestPeerClockFollowsDriftAndIgnoresQueues(t *testing.T) {
	const oneWay = 20 * ms
	for _, drift := range []float64{0, 500e-6, -500e-6} {
		var clock PeerClock
		far := func(at time.Duration) uint32 {
			return uint32(int64(float64(at.Microseconds())*(1+drift)) + 1<<32 - 1e6)
		}
		random, worst := rand.New(rand.NewPCG(1, 2)), time.Duration(0)
		_, known := clock.at(0)
		assert.False(t, known)
		for now := time.Duration(0); now < 3*time.Hour; now += 100 * ms {
			there, back := oneWay, oneWay+time.Duration(random.IntN(3))*10*ms
			if now%(2*time.Second) > 500*ms {
				there += time.Second
			}
			clock.Observe(now, there+back, far(now+there))
			if guess, _ := clock.at(now); now > time.Minute {
				worst = max(worst, (time.Duration(int32(guess-far(now))) * time.Microsecond).Abs())
			}
		}
		assert.Less(t, worst, 8*ms, "drift %v", drift) // over 5 s in all
	}
}

func TestPeerClockFollowsAJump(t *testing.T) {
	var clock PeerClock
	clock.Observe(0, 40*ms, 20_000)
	clock.Observe(time.Second, 40*ms, 601_020_000) // ten minutes' sleep that only the far clock counted
	guess, _ := clock.at(2 * time.Second)
	assert.EqualValues(t, 602_000_000, guess)
}
