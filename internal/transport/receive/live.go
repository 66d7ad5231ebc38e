package receive

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/wire"
)

const (
	// receiptSlack is what a receipt may take beyond the way back.
	receiptSlack = 3 * time.Millisecond
	// maxClockError is how far ahead a start may seem to lie. Further than that, the clock has wrapped since.
	maxClockError = time.Minute
)

// sentAt estimates when a packet that arrived at that time was sent, if it met no queue.
func (r *Receiver) sentAt(arrivedAt time.Duration) time.Duration {
	return arrivedAt - r.paths.RTT().Min()/2
}

// startOf returns when a frame started. Its sender can tell once it knows our clock, as a rule from the handshake.
func (r *Receiver) startOf(terms *wire.Terms, openedAt time.Duration) time.Duration {
	if !terms.HasStart {
		return r.sentAt(openedAt)
	}
	ago := time.Duration(uint32((openedAt-r.Epoch+maxClockError).Microseconds())-terms.Start)*time.Microsecond - maxClockError
	return openedAt - max(ago, 0)
}

func (f *incoming) expiresAt() time.Duration {
	if f.terms.Lifetime == 0 {
		return timer.Never
	}
	return f.startedAt + f.terms.Lifetime
}

// lastCall returns when a tolerant frame is next to be taken as it stands, if that keeps to its tolerance: while
// its receipt can still be in time, and again as it expires.
func (f *incoming) lastCall(now time.Duration) time.Duration {
	expiresAt := f.expiresAt()
	if expiresAt == timer.Never || f.terms.Limits.InARow == 0 {
		return timer.Never
	}
	if at := expiresAt - f.receiver.paths.RTT().Min()/2 - receiptSlack; at > now {
		return at
	}
	return expiresAt
}

// OnShed takes word of what the sender has left out of a frame.
func (r *Receiver) OnShed(shed wire.Shed) {
	if f := r.open[shed.Frame]; f != nil {
		f.shed = shed.Bytes
	}
}

// awaitsNothing reports whether all has come that was sent.
func (f *incoming) awaitsNothing() bool {
	w := &f.data.Window
	return w.NextExpected() == f.size && w.Missing() <= f.shed
}

// takeLatest reports whether a Latest frame is newer than all that its channel has had.
func (r *Receiver) takeLatest(channel uint16, id uint64) bool {
	if id < r.newest[channel] {
		return false
	}
	if r.newest == nil {
		r.newest = map[uint16]uint64{}
	}
	r.newest[channel] = id
	return true
}
