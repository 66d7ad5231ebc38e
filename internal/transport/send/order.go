package send

import (
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/transport/order"
)

// channelOrder numbers the Ordered frames of one channel.
type channelOrder struct {
	next    uint64
	pending list.List[Frame]
	// The receiver has been told of a floor at announced, and the frame just below failedEnd has failed.
	announced, failedEnd uint64
	// The frames from accountedEnd on follow the last that had a receipt, so no later one has told of their failure.
	accountedEnd uint64
}

// floor returns the number below which every frame has its outcome, so that none is worth waiting for.
func (o *channelOrder) floor() uint64 {
	if f := o.pending.Front(); f != nil {
		return f.sequence
	}
	return o.next
}

func (o *channelOrder) join(f *Frame) {
	f.order, f.sequence = o, o.next
	o.next++
	o.pending.PushBack(&f.orderLink, f)
}

// skip passes over the numbers of frames that failed in an earlier session.
func (o *channelOrder) skip(count uint64) {
	o.next += count
	o.failedEnd = o.next
}

// leave reports whether the floor has passed a frame that failed, so that the receiver must be told.
func (o *channelOrder) leave(f *Frame) (floor uint64, announce bool) {
	f.orderLink.Leave()
	if !f.delivered {
		o.failedEnd = max(o.failedEnd, f.sequence+1)
	}
	if f.delivered || f.session != 0 { // the order of such a frame ends with its session
		o.accountedEnd = max(o.accountedEnd, f.sequence+1)
	}
	floor = o.floor()
	if floor <= o.announced || o.failedEnd <= o.announced {
		return floor, false
	}
	o.announced = floor
	return floor, true
}

// Pack implements order.State.
func (o *channelOrder) Pack() (order.Position, bool) {
	return order.Position{Next: o.next, Skipped: o.next - o.accountedEnd}, o.pending.Empty()
}

// Unpack implements order.State.
func (o *channelOrder) Unpack(p order.Position) {
	o.next, o.announced, o.accountedEnd = p.Next, p.Next, p.Next-p.Skipped
}
