package frame

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/tolerance"
)

func span(start, end int) tolerance.Range { return tolerance.Range{Start: start, End: end} }

func TestRepairsGoFirstAndMayBeRecut(t *testing.T) {
	c := NewCutter(span(0, 250))
	assert.Equal(t, span(0, 100), c.Cut(100))
	c.Resend(span(0, 100))
	assert.Equal(t, span(0, 60), c.Cut(60))
	assert.Equal(t, span(60, 100), c.Cut(60))
	assert.Equal(t, span(100, 250), c.Cut(500))
	assert.Zero(t, c.Cut(500).Len())
}

func TestLossReportedTwiceIsRepairedOnce(t *testing.T) {
	c := NewCutter(span(0, 100))
	c.Cut(100)
	c.Request(span(20, 40))
	assert.Equal(t, span(20, 40), c.Cut(100))
	c.Request(span(20, 50))
	assert.Equal(t, span(40, 50), c.Cut(100))
	c.Resend(span(20, 40)) // the repair itself was lost
	assert.Equal(t, span(20, 40), c.Cut(100))
}

func TestSkippedBytesGoOnlyOnRequest(t *testing.T) {
	c := NewCutter(span(0, 100))
	c.Cut(10)
	c.Skip(30)
	assert.Equal(t, span(40, 50), c.Cut(10))
	c.Request(span(20, 30))
	c.Skip(math.MaxInt)
	assert.Equal(t, span(20, 30), c.Cut(100))
	assert.Equal(t, span(100, 100), c.Unsent())
}

func TestCutterAgreesWithABitmap(t *testing.T) {
	const first, size = -20, 200
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		c, sent := NewCutter(span(first, first+size)), 0
		due, requested := make([]bool, size+1), make([]bool, size)
		for range 100 {
			// Reports may reach outside the frame, or be back to front.
			start := random.IntN(size+40) - 20
			end, action := start+random.IntN(40)-5, random.IntN(5)
			switch action {
			case 0:
				c.Resend(span(first+start, first+end))
			case 1:
				c.Request(span(first+start, first+end))
			case 2:
				skipped := random.IntN(12) - 4
				c.Skip(skipped)
				sent = min(sent+max(skipped, 0), size)
			}
			for at := max(start, 0); at < min(end, sent) && action < 2; at++ {
				due[at] = due[at] || action == 0 || !requested[at]
				requested[at] = requested[at] || action == 1
			}

			from, length := sent, size-sent
			if at := slices.Index(due, true); at >= 0 {
				from, length = at, slices.Index(due[at:], false)
			}
			next, repair := c.Peek()
			require.Equal(t, span(first+from, first+from+length), next)
			require.Equal(t, from < sent, repair)

			most := random.IntN(20) - 2
			length = min(length, max(most, 0))
			require.Equal(t, span(first+from, first+from+length), c.Cut(most))
			clear(due[from : from+length])
			sent = max(sent, from+length)
			require.Equal(t, span(first+sent, first+size), c.Unsent())
		}
	}
}
