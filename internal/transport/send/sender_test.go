package send

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

var lossy = tolerance.Tolerance{MaxLoss: 0.5, Critical: []tolerance.Range{{Start: 5000, End: 5001}}}

func TestReliableFrameIsRepairedUnaskedAndEndsWithItsReceipt(t *testing.T) {
	r := newRig(t, Config{})
	f := r.post(3000, frame.Frame{})
	packets := r.drain()
	require.Len(t, packets, 3)
	assert.True(t, r.OnLost(0, packets[1].span))
	repair := r.fill().fragments[0]
	assert.True(t, repair.Repair)
	assert.Equal(t, bytesOf(packets[1].fragments[0]), bytesOf(repair))

	r.OnAcked(packets[0].span)
	assert.False(t, f.ended, "an Ack is no receipt")
	r.tell(wire.Control{Kind: wire.KindDelivered, Recovered: 7})
	assert.True(t, f.ended)
	assert.Equal(t, Outcome{Receipt: frame.Receipt{Recovered: 7}}, f.Outcome)
}

func TestTolerantFrameIsRepairedOnlyWhereItMustBe(t *testing.T) {
	r := newRig(t, Config{})
	f := r.post(10_000, frame.Frame{Tolerance: lossy})
	packets := r.drain()
	for i, p := range packets {
		fragment := p.fragments[0]
		bytes := bytesOf(fragment)
		must := bytes.Start < 0 || i == len(packets)-1 || bytes.Start <= 5000 && 5000 < bytes.End
		assert.Equal(t, must, r.OnLost(0, p.span), "packet %d", i)
	}
	assert.True(t, packets[len(packets)-1].fragments[0].End)
	r.drain()

	wanted, hole := bytesOf(packets[1].fragments[0]), bytesOf(packets[2].fragments[0])
	r.tell(wire.Control{Kind: wire.KindRequest, Range: wanted})
	assert.Equal(t, wanted, bytesOf(r.fill().fragments[0]))
	r.tell(wire.Control{Kind: wire.KindDelivered, Lost: hole.Len()})
	assert.False(t, f.ended, "the receipt lacks its holes")
	r.tell(wire.Control{Kind: wire.KindHole, Range: hole})
	assert.Equal(t, []tolerance.Range{hole}, f.Outcome.Receipt.Holes)
}

func TestLatencyBuysRetransmissionWhereARoundTripFitsAndOtherwiseParity(t *testing.T) {
	for latency, wantParity := range map[time.Duration]bool{0: false, 99 * ms: true, 100 * ms: false} {
		r := newRig(t, Config{})
		r.post(10_000, frame.Frame{Tolerance: lossy, Latency: latency})
		packets := r.drain()
		assert.Equal(t, wantParity, slices.ContainsFunc(packets, func(p filled) bool { return p.shards > 0 }), "%v", latency)
		r.OnLost(0, packets[1].span)
		assert.Equal(t, latency == 100*ms, r.HasData(), "%v", latency)
	}
}

func TestRepairsThatParityHeldBackGoInTheEnd(t *testing.T) {
	r := newRig(t, Config{})
	r.post(10_000, frame.Frame{Latency: 10 * ms})
	lost := r.drain()[1]
	r.OnLost(0, lost.span)
	require.Equal(t, 2*r.conditions.ProbeTimeout, r.Deadline())
	r.RunTimers(r.Deadline())
	assert.Equal(t, bytesOf(lost.fragments[0]), bytesOf(r.fill().fragments[0]))
}

func TestAfterAWaitFramesAskUntilAGoComesPromptly(t *testing.T) {
	r := newRig(t, Config{})
	r.post(100, frame.Frame{})
	r.drain()
	r.tell(wire.Control{Kind: wire.KindWait})
	r.post(100, frame.Frame{})
	assert.True(t, r.fill().fragments[0].Ask)
	assert.False(t, r.HasData())

	r.tell(wire.Control{Kind: wire.KindGo, Waited: true})
	r.tell(wire.Control{Kind: wire.KindGo, Frame: 1})
	r.post(100, frame.Frame{})
	fragments := r.fill().fragments
	require.Len(t, fragments, 3)
	assert.Equal(t, [3]bool{true, true, false}, [3]bool{fragments[0].Granted, fragments[1].Granted, fragments[2].Ask})
}

func TestFrameBeyondTheSendBufferWaitsForRoom(t *testing.T) {
	r := newRig(t, Config{SendBuffer: 150})
	first, second := r.post(200, frame.Frame{}), r.post(100, frame.Frame{})
	assert.True(t, first.hasRoom, "one always fits")
	assert.False(t, second.hasRoom)
	first.Cancel(0)
	assert.True(t, second.hasRoom)
}

func TestExpiredOrderedFrameIsCanceledAndPassedOver(t *testing.T) {
	r := newRig(t, Config{})
	f := r.post(100, frame.Frame{Channel: 3, Ordered: true, Lifetime: time.Second})
	r.post(100, frame.Frame{Channel: 3, Ordered: true})
	r.drain()
	r.RunTimers(time.Second)
	assert.Equal(t, CauseExpired, f.Outcome.Cause)
	assert.True(t, f.Outcome.Maybe)
	assert.Equal(t, []wire.Control{{Kind: wire.KindCancel}, {Kind: wire.KindFloor, Floor: 1, Channel: 3}}, r.told())
}

func TestOnlyFramesThatCannotHaveArrivedAreSalvaged(t *testing.T) {
	r := newRig(t, Config{})
	early := r.post(100, frame.Frame{})
	r.drain()
	r.now = time.Second
	late, partial := r.post(100, frame.Frame{}), r.post(5000, frame.Frame{})
	r.fill()
	r.Unexpose(time.Second)
	assert.Equal(t, []*Frame{&late.Frame, &partial.Frame}, r.Close(r.now, Failure{Cause: CauseRestarted}, true, nil))
	assert.True(t, early.ended)
	assert.True(t, early.Outcome.Maybe)
}

func TestHoldKeepsBackOnlyNewFrames(t *testing.T) {
	r := newRig(t, Config{})
	r.post(2000, frame.Frame{})
	r.fill()
	r.post(2000, frame.Frame{})
	r.Hold(true)
	assert.Len(t, r.drain(), 1)
	r.Hold(false)
	assert.Len(t, r.drain(), 2)
}
