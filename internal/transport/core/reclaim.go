package core

import (
	"time"

	"github.com/vrp/vrp/wire"
)

const (
	// leastStall is the least time without a byte after which a peer's frames may lose their room.
	leastStall = 500 * time.Millisecond
	// crowdedShare is the part of the budget that unfinished frames must hold for that to happen.
	crowdedShare = 4
)

// reclaimDeadline returns when to look whether the session's frames have stalled.
func (s *session) reclaimDeadline() time.Duration {
	if len(s.in.open) == s.in.waiting {
		return Never
	}
	return s.in.checkedAt + max(leastStall, 6*s.rtt.Smoothed())
}

// reclaim refuses the frames of a peer that has stopped sending, if others are waiting for their
// room. Otherwise peers that vanish in mid-frame could hold the budget until they time out.
func (s *session) reclaim(now time.Duration) {
	if now < s.reclaimDeadline() {
		return
	}
	c, stalled := s.core, !s.in.progressed
	s.in.checkedAt, s.in.progressed = now, false
	if b := &c.budget; !stalled || b.waitingFrames == s.in.waiting || b.held-b.unread <= c.config.Memory/crowdedShare {
		return
	}
	for _, f := range sortedValues(s.in.open) {
		if f.admission != deferred {
			s.refuse(f, wire.ReasonMemory, c.config.Memory)
		}
	}
}
