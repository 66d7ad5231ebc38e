package window

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/tolerance"
)

const payload = 1000

func span(start, end int) tolerance.Range { return tolerance.Range{Start: start, End: end} }

func packets(numbers ...int) (ranges []tolerance.Range) {
	for _, n := range numbers {
		ranges = append(ranges, span(n*payload, (n+1)*payload))
	}
	return ranges
}

// A receiver speaks in the report's terms: packet numbers.
type receiver struct {
	Window
	limits tolerance.Limits
}

func newReceiver(t testing.TB, count int, rules tolerance.Tolerance) *receiver {
	limits, err := rules.Limits(count * payload)
	require.NoError(t, err)
	return &receiver{New(count * payload), limits}
}

func (r *receiver) receive(numbers ...int) {
	for _, packet := range packets(numbers...) {
		r.Arrive(packet)
	}
}

// judgeThrough moves the history window on to packet n, and returns the NACKs.
func (r *receiver) judgeThrough(n int) []tolerance.Range {
	return r.Judge(nil, r.limits, (n+1)*payload, payload)
}

type reportState struct{ waitPoint, nextExp, lossCnt int }

func (r *receiver) state() reportState {
	return reportState{r.WaitPoint() / payload, r.NextExpected() / payload, r.lossCount / payload}
}

// The first example of the report's section 2.3.5: one loss in a window of six.
func TestReportExampleOfLossRate(t *testing.T) {
	r := newReceiver(t, 60, tolerance.Tolerance{MaxLoss: 1.0 / 6, Window: 6 * payload})

	r.receive(0, 1, 3, 4, 5)
	assert.Empty(t, r.judgeThrough(5), "the loss of 2 is allowed")
	assert.Equal(t, reportState{waitPoint: 6, nextExp: 6, lossCnt: 1}, r.state())

	r.receive(7)
	assert.Equal(t, packets(6), r.judgeThrough(7), "6 would be a second loss in the window")
	assert.Equal(t, reportState{waitPoint: 6, nextExp: 8, lossCnt: 1}, r.state(), "6 counts as arriving")
	assert.Empty(t, r.judgeThrough(7), "it is asked for once")

	r.receive(6)
	assert.Equal(t, reportState{waitPoint: 8, nextExp: 8, lossCnt: 1}, r.state())
	assert.Equal(t, packets(2), r.Holes())
}

// The second: two losses in a window of six, and no two in a row.
func TestReportExampleOfConsecutiveLosses(t *testing.T) {
	r := newReceiver(t, 60, tolerance.Tolerance{MaxLoss: 2.0 / 6, MaxBurst: payload, Window: 6 * payload})

	r.receive(0, 1, 2, 4, 5, 6)
	assert.Empty(t, r.judgeThrough(6), "the loss of 3 is allowed")
	assert.Equal(t, reportState{waitPoint: 7, nextExp: 7, lossCnt: 1}, r.state())

	r.receive(10)
	assert.Empty(t, r.judgeThrough(7), "the loss of 7 is allowed")
	assert.Equal(t, reportState{waitPoint: 8, nextExp: 11, lossCnt: 2}, r.state())

	assert.Equal(t, packets(8), r.judgeThrough(8), "8 would be a second loss in a row")
	assert.Equal(t, reportState{waitPoint: 8, nextExp: 11, lossCnt: 2}, r.state())

	assert.Empty(t, r.judgeThrough(9), "3 leaves the window as 9 enters, and 8 counts as arriving")
	assert.Equal(t, reportState{waitPoint: 8, nextExp: 11, lossCnt: 2}, r.state())

	r.receive(8)
	assert.Equal(t, reportState{waitPoint: 11, nextExp: 11, lossCnt: 2}, r.state())
	assert.Equal(t, packets(3, 7, 9), r.Holes())
}

func TestLatePacketGivesBackItsAllowance(t *testing.T) {
	r := newReceiver(t, 10, tolerance.Tolerance{MaxLoss: 0.1})
	r.receive(0, 2)
	assert.Empty(t, r.judgeThrough(2))
	r.receive(1, 4)
	assert.Empty(t, r.judgeThrough(4))
	assert.Equal(t, packets(3), r.Holes())
}

func TestAUnitIsAHoleUntilAllOfItHasCome(t *testing.T) {
	r := newReceiver(t, 12, tolerance.Tolerance{MaxLoss: 0.25, Unit: 3 * payload})
	r.receive(0, 1, 2, 4, 6)
	assert.Empty(t, r.judgeThrough(6), "3 and 5 spoil the same unit")
	r.receive(3)
	assert.Equal(t, []tolerance.Range{span(3000, 6000)}, r.Holes())
	r.receive(5, 8)
	assert.Empty(t, r.judgeThrough(8), "which has given back its allowance")
	assert.Equal(t, []tolerance.Range{span(6000, 9000)}, r.Holes())
	assert.Equal(t, 4*payload, r.Missing(), "7, and the three that are yet to come")
}

func TestSettlingGivesUpRepairsAndTheTail(t *testing.T) {
	r := newReceiver(t, 10, tolerance.Tolerance{MaxLoss: 0.3, MaxBurst: 2 * payload})
	r.receive(0, 4, 5, 6, 7, 8)
	assert.Equal(t, packets(3), r.judgeThrough(8))
	assert.False(t, r.Settle(&r.limits))
	assert.False(t, r.Complete())
	r.receive(2)
	assert.True(t, r.Settle(&r.limits))
	assert.True(t, r.Complete())
	assert.Equal(t, packets(1, 3, 9), r.Holes())
}

func TestLostTailIsJudgedOnceKnownToBeSent(t *testing.T) {
	r := newReceiver(t, 4, tolerance.Tolerance{MaxLoss: 0.25})
	r.receive(0, 1)
	assert.False(t, r.Unjudged())
	r.Sent(4 * payload)
	assert.True(t, r.Unjudged())
	assert.Equal(t, packets(3), r.judgeThrough(3))
	assert.False(t, r.Complete())
	r.receive(3)
	assert.True(t, r.Complete())
}

func TestReliableFrameAsksForEachGapWhole(t *testing.T) {
	r := newReceiver(t, 6, tolerance.Tolerance{})
	r.receive(3, 5)
	assert.Equal(t, []tolerance.Range{span(0, 3000), span(4000, 5000)}, r.judgeThrough(5))
	assert.Equal(t, 2, r.Gaps())
}

func TestBytesOutsideTheFrameAreIgnored(t *testing.T) {
	w := New(100)
	assert.Zero(t, w.Arrive(span(100, 200)))
	assert.Zero(t, w.Arrive(span(60, 50)))
	assert.Zero(t, w.NextExpected())
	assert.Equal(t, 100, w.Arrive(span(-50, 150)))
	w.Sent(500)
	assert.True(t, w.Complete())

	empty := New(0)
	assert.True(t, empty.Complete())
}

func TestPacketInOrderAllocatesNothing(t *testing.T) {
	r, next := newReceiver(t, 1000, tolerance.Tolerance{MaxLoss: 0.25}), 0
	assert.Zero(t, testing.AllocsPerRun(500, func() {
		next += r.Arrive(span(next, next+payload))
		r.Judge(nil, r.limits, next, payload)
	}))
}

// BenchmarkPacket loses one packet in ten, and forgives about half of those.
// An operation is one packet, so the figures compare across sizes.
func BenchmarkPacket(b *testing.B) {
	for _, c := range []struct{ frame, window int }{
		{1e3, 100}, {1e4, 100}, {1e5, 100}, {1e6, 100}, {1e6, 1e3}, {1e6, 1e4}, {1e6, 1e5},
	} {
		b.Run(fmt.Sprintf("frame=%d/window=%d", c.frame, c.window), func(b *testing.B) {
			r := newReceiver(b, c.frame, tolerance.Tolerance{MaxLoss: 0.05, Window: c.window * payload})
			var requests []tolerance.Range
			for n := 0; b.Loop(); n = (n + 1) % c.frame {
				if n == 0 {
					r.Window = New(c.frame * payload)
				}
				if n%10 == 5 {
					continue
				}
				r.Arrive(span(n*payload, (n+1)*payload))
				requests = r.Judge(requests[:0], r.limits, r.NextExpected(), payload)
				for _, repair := range requests {
					r.Arrive(repair)
				}
			}
		})
	}
}
