package send

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/wire"
)

// A Cause says why a frame failed, or a session ended.
type Cause uint8

// The causes.
const (
	CauseNone          Cause = iota // the frame was delivered, or the session was idle
	CauseCanceled                   // by Frame.Cancel
	CauseExpired                    // by its lifetime; Limit is the round trip, if that is longer
	CauseTooSlow                    // the path cannot carry it within its lifetime; Limit is the bits a second, if known
	CauseReplaced                   // by a newer Latest frame
	CauseClosed                     // our endpoint has closed
	CauseSilent                     // Limit is the timeout
	CausePeerLeft                   // the peer said goodbye
	CauseRestarted                  // the peer no longer knows the session
	CauseRefused                    // see Reason and Limit
	CauseNoRoom                     // our own table of peers is full; Limit is its size
	CauseBufferFull                 // the send buffer has no room, and the frame was not to wait
	CauseDropped                    // our application has dropped or revoked the peer
	CauseUntrusted                  // we do not trust Identity, which answered
	CauseOtherIdentity              // Identity answers at the address, and the frame is for another
	CauseForgotten                  // the session that was named is no longer remembered
	CauseLeftSilent                 // we are closing, and the peer does not answer
	CauseVersion                    // the peer speaks Version of the wire
)

// A Failure is a Cause with its details.
type Failure struct {
	Cause  Cause
	Reason wire.Reason
	// NoListener says that the peer's host reported the port closed.
	NoListener bool
	// NoLink says that none of the links that may be used leads to the peer.
	NoLink bool
	// Unanswered says that we closed before the peer had answered our Hello.
	Unanswered bool
	// Busy says that the peer has only asked us to wait.
	Busy bool
	// Security and Version are the peer's, and Channel the frame's.
	Security wire.Security
	Version  uint8
	Channel  uint16
	Limit    uint64
	Identity frame.Identity
}

// An Outcome is how a frame ended.
type Outcome struct {
	Receipt frame.Receipt
	Failure
	// Maybe says that a frame that failed may have been delivered all the same.
	Maybe bool
}

// Config holds an endpoint's limits on sending. The public vrp.Config documents them.
type Config struct {
	MaxFrameSize, MaxCriticalRanges, MaxFrames, SendBuffer int
	// PacketOverhead is what the header and the tag take of a packet.
	PacketOverhead int
	// FirstNumber numbers a session's first frame.
	FirstNumber uint32
	// Identified says that peers have identities.
	Identified bool
}

// Shared is what the senders of one endpoint have in common. It sees each frame begin and end.
type Shared struct {
	Config
	Coder *fec.Coder
	// OnSettled, if set, is told the address that a frame was posted to, as it settles.
	OnSettled func(now time.Duration, to netip.AddrPort)

	unsettled int
}

// Unsettled returns how many frames have begun and have no outcome yet.
func (s *Shared) Unsettled() int { return s.unsettled }

// Begin starts the life of a prepared frame. It must then be given to Sender.Add, or to Reject.
func (s *Shared) Begin(now time.Duration, to netip.AddrPort, f *Frame) {
	f.to, f.postedAt, f.expiresAt = to, now, timer.Never
	if f.lifetime > 0 {
		f.expiresAt = now + f.lifetime
	}
	s.unsettled++
}

// Reject settles a frame that is in no sender, and cannot have been delivered.
func (s *Shared) Reject(now time.Duration, f *Frame, why Failure) {
	f.Outcome = Outcome{Failure: why}
	s.settle(now, f)
}

// settle ends f with the Outcome that it has been given.
func (s *Shared) settle(now time.Duration, f *Frame) {
	if s.OnSettled != nil {
		s.OnSettled(now, f.to)
	}
	f.Outcome.Receipt.Elapsed = now - f.postedAt
	if cap(f.terms) > maxSpareTerms {
		f.terms = nil
	}
	f.progress = progress{}
	f.stage = settled
	s.unsettled--
	f.Owner.Settled()
}
