package receive

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/wire"
)

const (
	// minStall is the least time without a byte after which a peer's frames may lose their room.
	minStall = 500 * time.Millisecond
	// crowdedShare is the part of the budget that unfinished frames must hold for that to happen.
	crowdedShare = 4
	// retrySpacing is how often a session's waiting frames look for room of their own accord.
	retrySpacing = time.Second
)

// A stallWatch times the checks for frames that are stuck.
type stallWatch struct {
	checkedAt  time.Duration
	retryAt    time.Duration
	progressed bool // since checkedAt
}

func (r *Receiver) stallDeadline() time.Duration {
	if len(r.open) == r.waiting+r.parked {
		return timer.Never
	}
	return r.stall.checkedAt + max(minStall, 6*r.paths.RTT().Smoothed())
}

// reclaimIfStalled refuses the frames of a peer that has stopped sending, if others are waiting for their
// room. Otherwise peers that vanish in mid-frame could hold the budget until they time out.
func (r *Receiver) reclaimIfStalled(now time.Duration) {
	if now < r.stallDeadline() {
		return
	}
	b, stalled := &r.shared.budget, !r.stall.progressed
	r.stall.checkedAt, r.stall.progressed = now, false
	othersWait, crowded := b.waitingFrames > r.waiting, b.held-b.unread > b.memory/crowdedShare
	if !stalled || !othersWait || !crowded {
		return
	}
	for _, f := range r.openFrames() {
		if f.admission == admitted || f.admission == granted {
			f.refuse(wire.ReasonMemory, b.memory)
		}
	}
}

// retryWaiting offers room to this session's frames, which a refund may have passed over.
// A waiting sender keeps asking whether we are there, so this needs no timer of its own.
func (r *Receiver) retryWaiting(now time.Duration) {
	b := &r.shared.budget
	if b.waiting.Empty() || now < r.stall.retryAt {
		return
	}
	r.stall.retryAt = now + retrySpacing
	for _, f := range r.openFrames() {
		if f.admission != deferred || f.account.waiting.Front() != f || b.grantWaiting(f.account) || !f.overtaken() || !f.leads() {
			continue
		}
		// Frames that are out of order give their room back only once another has come, which may need that room too.
		switch {
		case f.cost() > b.peerMemory-f.account.key.peer.outOfOrder && f.awaitedAlone():
			f.refuse(wire.ReasonPeerMemory, b.peerMemory)
		case f.cost() > b.memory-b.outOfOrder && f.awaitedAlone():
			f.refuse(wire.ReasonMemory, b.memory)
		}
	}
}

// awaitedAlone reports whether every earlier frame of f's order has been closed.
func (f *incoming) awaitedAlone() bool {
	for _, earlier := range f.receiver.open {
		if earlier.order == f.order && earlier.id < f.id {
			return false
		}
	}
	return true
}
