// Package control sends control records until they are acknowledged.
package control

import (
	"math"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/wire"
)

// A Waker has a session polled. Its parts use it when they get work from outside that session's own
// packets and timers, as when another peer's frame makes room.
type Waker interface {
	Wake()
}

// A Queue holds one session's control records, unsent and in flight.
type Queue struct {
	unsent   ring.Ring[wire.Control]
	inFlight ring.Log[wire.Control]
	waker    Waker
	receipts *int
	// due is set unless every unsent record is a receipt that may wait for a packet to ride in.
	due bool
	// Unhurried is set while a packet is handled whose sender waits for no receipt.
	Unhurried bool
}

// NewQueue returns a queue that counts its unacknowledged Delivered and Hole records in *receipts.
func NewQueue(waker Waker, receipts *int) Queue { return Queue{waker: waker, receipts: receipts} }

// Wake has the session polled, as Push does.
func (q *Queue) Wake() { q.waker.Wake() }

// Len returns how many records are not yet acknowledged.
func (q *Queue) Len() int { return q.unsent.Len() + q.inFlight.Len() }

// Crowded reports whether there are more than so many frames in flight can explain. Nothing that a peer
// sends may then add to them, or one that acknowledges none could pile them up.
func (q *Queue) Crowded(maxFrames int) bool { return q.Len() > 8*maxFrames+1024 }

// HasUnsent reports whether a record waits for a packet.
func (q *Queue) HasUnsent() bool { return q.unsent.Len() > 0 }

// Due reports whether one of them is worth a packet of its own.
func (q *Queue) Due() bool { return q.due && q.HasUnsent() }

// Hurry makes them all due.
func (q *Queue) Hurry() { q.due = q.HasUnsent() }

// Push adds a record.
func (q *Queue) Push(n wire.Control) {
	q.due = true
	q.push(n)
}

func (q *Queue) push(n wire.Control) {
	q.unsent.Push(n)
	q.countReceipt(n.Kind, 1)
	q.waker.Wake()
}

// PushDelivered adds a receipt. If the last unsent record says the same of the frames just before,
// that covers this one too.
func (q *Queue) PushDelivered(frame uint64, lost, recovered int) {
	q.due = q.Due() || !q.Unhurried
	if q.HasUnsent() {
		last := q.unsent.At(q.unsent.Tail() - 1)
		follows := last.Kind == wire.KindDelivered && last.Frame+uint64(last.More)+1 == frame
		if follows && last.More < math.MaxUint8 && last.Lost == lost && last.Recovered == recovered {
			last.More++
			return
		}
	}
	q.push(wire.Control{Kind: wire.KindDelivered, Frame: frame, Lost: lost, Recovered: recovered})
}

// Append adds as many records to packet as its capacity allows. The span is for OnAcked or OnLost.
func (q *Queue) Append(packet []byte) ([]byte, ring.Span) {
	start := q.inFlight.Next()
	for q.HasUnsent() {
		var scratch [wiresize.MaxControl]byte
		encoded := q.unsent.At(q.unsent.Head()).Append(scratch[:0])
		if len(encoded) > cap(packet)-len(packet) {
			break
		}
		packet = append(packet, encoded...)
		q.inFlight.Push(q.unsent.Pop())
	}
	return packet, ring.Span{Start: start, End: q.inFlight.Next()}
}

// OnAcked forgets records that have arrived.
func (q *Queue) OnAcked(records ring.Span) {
	for i := records.Start; i != records.End; i++ {
		q.countReceipt(q.inFlight.Take(i).Kind, -1)
	}
}

// OnLost has records sent again, and reports whether there were any.
func (q *Queue) OnLost(records ring.Span) (resent bool) {
	for i := records.Start; i != records.End; i++ {
		q.unsent.Push(*q.inFlight.Take(i))
		q.due = true
	}
	return records.Start != records.End
}

// ResendAll is OnLost for every record in flight. Their spans may not be used afterwards.
func (q *Queue) ResendAll() {
	for q.inFlight.Len() > 0 {
		q.unsent.Push(*q.inFlight.Take(q.inFlight.Oldest()))
		q.due = true
	}
}

// Clear drops every record and frees the memory.
func (q *Queue) Clear() {
	q.ResendAll()
	for q.HasUnsent() {
		q.countReceipt(q.unsent.Pop().Kind, -1)
	}
	q.unsent.Trim()
	q.inFlight.Clear()
}

func (q *Queue) countReceipt(kind wire.Kind, change int) {
	if kind == wire.KindDelivered || kind == wire.KindHole {
		*q.receipts += change
	}
}
