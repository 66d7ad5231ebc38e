package core

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// A Cause says why a frame failed.
type Cause uint8

// The causes.
const (
	CauseNone      Cause = iota // it was delivered
	CauseCanceled               // by Core.Cancel
	CauseExpired                // by its lifetime
	CauseClosed                 // by Core.Close
	CauseSilent                 // Limit is the timeout
	CausePeerLeft               // the peer said goodbye
	CauseRestarted              // the peer no longer knows the session
	CauseRefused                // see Reason and Limit
	CauseNoRoom                 // our own table of peers is full; Limit is its size
)

// An Outcome is how a frame ended.
type Outcome struct {
	Receipt frame.Receipt
	Cause   Cause
	// Maybe says that a frame that failed may have been delivered all the same.
	Maybe bool
	// NoListener says that the peer's host reported the port closed.
	NoListener bool
	Keyed      bool
	Reason     wire.Reason
	Limit      uint64
}

// Cancel abandons f on both sides, unless it is settled.
func (c *Core) Cancel(now time.Duration, f *Outgoing) {
	if f.stage != settled {
		f.session.abandon(now, f, Outcome{Cause: CauseCanceled})
	}
}

func (s *session) abandon(now time.Duration, f *Outgoing, outcome Outcome) {
	if f.stage > queued {
		s.notify(wire.Notice{Kind: wire.KindCancel, Frame: f.id})
	}
	s.fail(now, f, outcome)
}

// fail settles f with outcome, unless it is known to have been delivered.
func (s *session) fail(now time.Duration, f *Outgoing, outcome Outcome) {
	if f.delivered {
		s.succeed(now, f)
		return
	}
	outcome.Maybe = f.exposedAt != Never
	s.peer.counts.FramesFailed++
	s.detach(f)
	f.Outcome = outcome
	s.core.settle(now, f)
}

func (s *session) succeed(now time.Duration, f *Outgoing) {
	receipt := &f.Outcome.Receipt
	if runs := f.holes.Runs(); runs > 0 {
		receipt.Holes = make([]tolerance.Range, 0, runs)
		for start, end := range f.holes.Within(0, len(f.data)) {
			receipt.Holes = append(receipt.Holes, tolerance.Range{Start: start, End: end})
		}
	}
	s.peer.counts.Sent.add(len(f.data), receipt.Recovered, receipt.Lost)
	s.detach(f)
	s.core.settle(now, f)
}

// settle ends f with the Outcome that it has been given.
func (c *Core) settle(now time.Duration, f *Outgoing) {
	f.Outcome.Receipt.Elapsed = now - f.postedAt
	if cap(f.terms) > spareTerms {
		f.terms = nil
	}
	f.progress = progress{}
	f.stage = settled
	c.unsettled--
	f.Owner.Settled()
}
