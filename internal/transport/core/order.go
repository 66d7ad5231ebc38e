package core

import (
	"math"

	"github.com/google/btree"

	"github.com/vrp/vrp/wire"
)

// sendOrder numbers the ordered frames of one channel.
type sendOrder struct {
	next    uint64
	pending list[Outgoing]
	// The receiver has been told of a floor at announced, and a frame just below failedEnd has failed.
	announced, failedEnd uint64
}

// floor returns the number below which every frame has its outcome, so that none is worth waiting for.
func (o *sendOrder) floor() uint64 {
	if f := o.pending.front(); f != nil {
		return f.sequence
	}
	return o.next
}

func (s *session) joinOrder(f *Outgoing) {
	if s.out.orders == nil {
		s.out.orders = map[uint16]*sendOrder{}
	}
	if f.order = s.out.orders[f.channel]; f.order == nil {
		f.order = &sendOrder{}
		s.out.orders[f.channel] = f.order
	}
	f.sequence = f.order.next
	f.order.next++
	f.order.pending.pushBack(&f.orderLink, f)
}

func (s *session) leaveOrder(f *Outgoing) {
	o := f.order
	f.orderLink.leave()
	if !f.delivered {
		o.failedEnd = max(o.failedEnd, f.sequence+1)
	}
	if floor := o.floor(); floor > o.announced && o.failedEnd > o.announced && !s.emptying {
		o.announced = floor
		s.notify(wire.Notice{Kind: wire.KindFloor, Frame: floor, Channel: f.channel})
	}
}

// receiveOrder holds the complete frames of one channel that wait for earlier ones.
type receiveOrder struct {
	next     uint64
	skipped  uint64 // since the last frame was handed over
	held     *btree.BTreeG[heldFrame]
	admitted uint64 // the newest frame to be given room
}

type heldFrame struct {
	sequence uint64
	Delivery
}

func (in *inbound) order(channel uint16) *receiveOrder {
	if in.orders == nil {
		in.orders = map[uint16]*receiveOrder{}
	}
	if in.orders[channel] == nil {
		in.orders[channel] = &receiveOrder{}
	}
	return in.orders[channel]
}

// awaits reports whether the frame with this number is still to come.
func (o *receiveOrder) awaits(sequence uint64) bool {
	return sequence >= o.next && (o.held == nil || !o.held.Has(heldFrame{sequence: sequence}))
}

// handOverInOrder takes a complete frame for which awaits is true.
func (s *session) handOverInOrder(o *receiveOrder, f heldFrame) {
	if f.sequence == o.next {
		s.handOver(o, f)
		s.raiseFloor(o, 0)
		return
	}
	if o.held == nil {
		o.held = btree.NewG(16, func(a, b heldFrame) bool { return a.sequence < b.sequence })
	}
	o.held.ReplaceOrInsert(f)
	s.in.held++
}

func (s *session) handOver(o *receiveOrder, f heldFrame) {
	f.Message.Skipped = int(min(o.skipped+f.sequence-o.next, math.MaxInt32))
	o.next, o.skipped = f.sequence+1, 0
	s.core.handOver(f.Delivery)
}

// raiseFloor stops waiting for the frames below floor, and hands over all that no longer wait.
func (s *session) raiseFloor(o *receiveOrder, floor uint64) {
	for o.held != nil {
		f, ok := o.held.Min()
		if !ok || f.sequence > max(o.next, floor) {
			break
		}
		o.held.DeleteMin()
		s.in.held--
		s.handOver(o, f)
	}
	if floor > o.next {
		o.skipped, o.next = o.skipped+floor-o.next, floor
	}
}

func (s *session) onFloor(n *wire.Notice) {
	// State is kept only for channels that have been open, so a peer cannot make much of it.
	if s.in.orders[n.Channel] != nil || s.core.channelOpen(n.Channel) {
		s.raiseFloor(s.in.order(n.Channel), n.Frame)
	}
}
