package send

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
)

// maxMoves stops a frame from going round for ever with a peer that resets every session.
const maxMoves = 3

// Unexpose says that no packet sent from that time on can have led to a delivery.
func (s *Sender) Unexpose(from time.Duration) {
	for f := range s.all.All() {
		if f.exposedAt >= from {
			f.exposedAt = timer.Never
		}
	}
}

// Close empties a sender whose session has ended. If salvage is set, it returns the frames that cannot
// have been delivered, in order, for another session. The rest fail.
func (s *Sender) Close(now time.Duration, why Failure, salvage bool) (salvaged []*Frame) {
	s.draining = true
	for f := range s.all.All() {
		if !salvage || f.exposed() || f.delivered || f.moves == maxMoves {
			s.fail(now, f, why)
			continue
		}
		s.remove(f)
		f.moves++
		salvaged = append(salvaged, f)
	}
	*s = Sender{}
	return salvaged
}

// Withdraw returns, for another session, the frames that were posted to an address from that time on
// and have not started.
func (s *Sender) Withdraw(to netip.AddrPort, from time.Duration) (withdrawn []*Frame) {
	for f := range s.all.All() {
		if f.to == to && f.postedAt >= from && f.stage <= queued {
			s.remove(f)
			withdrawn = append(withdrawn, f)
		}
	}
	return withdrawn
}

// OnIdentified fails the frames that are for another identity than the peer's. None has started.
func (s *Sender) OnIdentified(now time.Duration, peer frame.Identity) {
	for f := range s.all.All() {
		if !f.identity.IsZero() && f.identity != peer {
			s.fail(now, f, Failure{Cause: CauseOtherIdentity, Identity: peer})
		}
	}
}

// HasFrameTo reports whether a frame that was posted to this address has no outcome yet.
func (s *Sender) HasFrameTo(to netip.AddrPort) bool {
	for f := range s.all.All() {
		if f.to == to {
			return true
		}
	}
	return false
}
