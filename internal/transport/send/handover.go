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
// have been delivered, in order, for another session. The rest fail. It tells skipped, for each channel,
// how many Ordered frames have failed that the next one must report.
func (s *Sender) Close(now time.Duration, why Failure, salvage bool, skipped func(channel uint16, count uint64)) (salvaged []*Frame) {
	s.draining = true
	moved, exposedEnd := map[uint16]uint64{}, map[uint16]uint64{}
	for f := range s.all.All() {
		if f.ordered && f.exposed() {
			exposedEnd[f.channel] = f.sequence + 1
		}
	}
	for f := range s.all.All() {
		// An Ordered frame would come out of order if a later one may have been read.
		overtaken := f.ordered && f.sequence < max(f.order.accountedEnd, exposedEnd[f.channel])
		if !salvage || f.exposed() || f.delivered || overtaken || f.session != 0 || f.moves == maxMoves {
			s.fail(now, f, why)
			continue
		}
		if f.ordered {
			moved[f.channel]++
		}
		s.remove(f)
		f.moves++
		salvaged = append(salvaged, f)
	}
	for channel, position := range s.orders.Positions {
		if position.Skipped > moved[channel] {
			skipped(channel, position.Skipped-moved[channel])
		}
	}
	*s = Sender{}
	return salvaged
}

// Skip has the next Ordered frame of a channel report so many that failed in an earlier session.
func (s *Sender) Skip(channel uint16, count uint64) { s.orders.Get(channel).skip(count) }

// Frames picks some of a sender's.
type Frames uint8

// Loose frames name no session.
const (
	AllFrames Frames = iota
	LooseFrames
	SupervisedFrames
)

// GiveUp abandons frames for a peer that is silent. The session goes on.
func (s *Sender) GiveUp(now time.Duration, why Failure, which Frames) {
	for f := range s.all.Backward() { // so that none is let in meanwhile, and each floor moves once
		if which == AllFrames || which == LooseFrames && f.session == 0 || which == SupervisedFrames && f.supervised {
			s.abandon(now, f, why)
		}
	}
}

// Withdraw returns, for another session, the frames that were posted to an address from that time on
// and have not started.
func (s *Sender) Withdraw(to netip.AddrPort, from time.Duration) (withdrawn []*Frame) {
	for f := range s.all.All() {
		if f.to == to && f.session == 0 && f.postedAt >= from && f.stage <= queued {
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
