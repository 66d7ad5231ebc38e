package path

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/wire"
)

func ackOf(t *testing.T, a *AckState, now time.Duration) wire.Ack {
	var r wire.Record
	_, err := r.Parse(a.AppendAck(now, 0, make([]byte, 0, BasePacketSize), 0))
	require.NoError(t, err)
	return r.Ack
}

func TestAckListsWhatArrivedAndLearnsHowLatePacketsCome(t *testing.T) {
	var a AckState
	for _, number := range []uint64{0, 1, 3, 6} {
		a.Add(0, number, datagram.NotECT)
	}
	assert.False(t, a.IsNew(3))
	assert.True(t, a.IsNew(2))
	a.Add(8*ms, 2, datagram.NotECT)
	ack := ackOf(t, &a, 10*ms)
	assert.Equal(t, []wire.AckRange{{Start: 6, End: 7}, {Start: 0, End: 4}}, ack.Ranges)
	assert.Equal(t, 10*ms, ack.Delay)
	assert.Equal(t, minReorderWait+8*ms*5/4, ack.Reordering)
	assert.Equal(t, minReorderWait+4*ms*5/4, a.reorderWait(8*ms+reorderHalfLife))
}

func TestAckWaitsLessTheMoreIsOwed(t *testing.T) {
	var a AckState
	assert.Equal(t, timer.Never, a.Deadline())
	arrive := func(now time.Duration, size int) {
		a.Add(now, a.end, datagram.NotECT)
		a.OweAck(now, size, AckSoon)
	}
	arrive(ms, 100)
	assert.Zero(t, a.Deadline(), "the first packet is answered at once")
	ackOf(t, &a, ms)
	arrive(2*ms, 100)
	assert.Equal(t, 2*ms+MaxAckDelay, a.Deadline())
	arrive(2*ms, 100)
	assert.Equal(t, ms+ackSpacing, a.Deadline())
	arrive(2*ms, ackBytes)
	assert.Zero(t, a.Deadline())
}

func TestPacketTooOldToTellCountsAsADuplicate(t *testing.T) {
	var a AckState
	for n := range uint64(2 * maxRanges) {
		a.Add(0, 2*n, datagram.NotECT)
	}
	assert.LessOrEqual(t, len(a.ranges), maxRanges)
	assert.False(t, a.IsNew(1))
	assert.True(t, a.IsNew(a.end-2))
}
