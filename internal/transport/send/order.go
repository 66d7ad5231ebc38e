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

// leave reports whether the floor has passed a frame that failed, so that the receiver must be told.
func (o *channelOrder) leave(f *Frame) (floor uint64, announce bool) {
	f.orderLink.Leave()
	if !f.delivered {
		o.failedEnd = max(o.failedEnd, f.sequence+1)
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
	return order.Position{Next: o.next}, o.pending.Empty()
}

// Unpack implements order.State.
func (o *channelOrder) Unpack(p order.Position) { o.next, o.announced = p.Next, p.Next }
