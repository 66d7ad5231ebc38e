package receive

import (
	"math"

	"github.com/google/btree"

	"github.com/vrp/vrp/internal/transport/order"
)

// channelOrder holds the complete Ordered frames of one channel that wait for earlier ones.
type channelOrder struct {
	next    uint64
	skipped uint64 // since the last frame was handed over
	held    *btree.BTreeG[heldFrame]

	open           int    // frames that point here
	newestAdmitted uint64 // the highest frame number to be given room
}

type heldFrame struct {
	sequence uint64
	Delivery
}

// awaits reports whether the frame with this number is still to come.
func (o *channelOrder) awaits(sequence uint64) bool {
	return sequence >= o.next && (o.held == nil || !o.held.Has(heldFrame{sequence: sequence}))
}

// add takes a complete frame for which awaits is true.
func (o *channelOrder) add(r *Receiver, f heldFrame) {
	if f.sequence == o.next {
		o.handOver(r, f)
		o.raiseFloor(r, 0)
		return
	}
	if o.held == nil {
		o.held = btree.NewG(16, func(a, b heldFrame) bool { return a.sequence < b.sequence })
	}
	o.held.ReplaceOrInsert(f)
	r.held++
	r.shared.budget.hold(f.Ticket, 1)
}

func (o *channelOrder) handOver(r *Receiver, f heldFrame) {
	f.Message.Skipped = int(min(o.skipped+f.sequence-o.next, math.MaxInt32))
	o.next, o.skipped = f.sequence+1, 0
	r.shared.handOver(f.Delivery)
}

// raiseFloor stops waiting for the frames below floor, and hands over all that no longer wait.
func (o *channelOrder) raiseFloor(r *Receiver, floor uint64) {
	for o.held != nil {
		f, ok := o.held.Min()
		if !ok || f.sequence > max(o.next, floor) {
			break
		}
		o.held.DeleteMin()
		r.held--
		r.shared.budget.hold(f.Ticket, -1)
		o.handOver(r, f)
	}
	if floor > o.next {
		o.skipped, o.next = o.skipped+floor-o.next, floor
	}
}

// flush hands over every frame that is held.
func (o *channelOrder) flush(r *Receiver) {
	if o.held != nil && o.held.Len() > 0 {
		last, _ := o.held.Max()
		o.raiseFloor(r, last.sequence)
	}
}

// Pack implements order.State.
func (o *channelOrder) Pack() (order.Position, bool) {
	return order.Position{Next: o.next, Skipped: o.skipped}, o.open == 0 && (o.held == nil || o.held.Len() == 0)
}

// Unpack implements order.State.
func (o *channelOrder) Unpack(p order.Position) { o.next, o.skipped = p.Next, p.Skipped }
