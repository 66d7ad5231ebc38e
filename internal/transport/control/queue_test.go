package control_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/wire"
)

type waker struct{ wakes int }

func (w *waker) Wake() { w.wakes++ }

// next returns what goes in a packet with so much room.
func next(t *testing.T, q *control.Queue, room int) (records []wire.Control, span ring.Span) {
	packet, span := q.Append(make([]byte, 0, room))
	require.LessOrEqual(t, len(packet), room)
	for len(packet) > 0 {
		var r wire.Record
		var err error
		packet, err = r.Parse(packet)
		require.NoError(t, err)
		records = append(records, r.Control)
	}
	return records, span
}

func TestRecordIsSentUntilItIsAcknowledged(t *testing.T) {
	w, receipts := new(waker), 0
	q := control.NewQueue(w, &receipts)
	cancel := wire.Control{Kind: wire.KindCancel, Frame: 9}
	q.Push(cancel)
	q.PushDelivered(1, 0, 0)
	assert.Equal(t, 2, w.wakes)

	records, first := next(t, &q, 6) // a Cancel takes 2 bytes, and a Delivered 5
	assert.Equal(t, []wire.Control{cancel}, records)
	_, second := next(t, &q, 5)
	assert.False(t, q.HasUnsent())
	assert.Equal(t, 1, receipts)
	q.OnAcked(second)
	assert.Zero(t, receipts)

	assert.True(t, q.OnLost(first))
	records, third := next(t, &q, 100)
	assert.Equal(t, []wire.Control{cancel}, records)
	q.OnAcked(third)
	assert.Zero(t, q.Len())
}

func TestOneReceiptCoversLikeFramesInARow(t *testing.T) {
	receipts := 0
	q := control.NewQueue(new(waker), &receipts)
	for id := range uint64(300) {
		q.PushDelivered(id, 0, 0)
	}
	q.PushDelivered(300, 0, 7)
	q.PushDelivered(302, 0, 7)
	q.PushDelivered(303, 5, 7)
	records, _ := next(t, &q, 100)
	assert.Equal(t, []wire.Control{
		{Kind: wire.KindDelivered, More: 255}, {Kind: wire.KindDelivered, Frame: 256, More: 43},
		{Kind: wire.KindDelivered, Frame: 300, Recovered: 7}, {Kind: wire.KindDelivered, Frame: 302, Recovered: 7},
		{Kind: wire.KindDelivered, Frame: 303, Lost: 5, Recovered: 7},
	}, records)
	q.Clear()
	assert.Zero(t, receipts)
}
