package receive

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const (
	// maxSpareFrames is how many closed frames are kept for reuse.
	maxSpareFrames = 256
	// maxSpareRanges is the room for critical ranges that each may keep.
	maxSpareRanges = 2048
)

// Config holds an endpoint's limits on receiving. The public vrp.Config documents them.
// Its functions must not call back into the core, but that Deliver may Discard an earlier frame.
type Config struct {
	MaxFrameSize, MaxCriticalRanges, MaxFrames int
	Memory, PeerMemory                         int
	// Allocate may be nil.
	Allocate func(from netip.AddrPort, channel uint16, size int) []byte
	// Free, which may be nil, gets back what Allocate gave for a frame that the application will not get.
	Free func(buffer []byte)
	// Deliver hands a frame to the application.
	Deliver func(Delivery)
	// OnRefusal is told of each frame that is refused.
	OnRefusal func(from netip.AddrPort, channel uint16, reason wire.Reason, limit uint64)
}

// A Delivery is a frame for the application, with its charge on the budget.
type Delivery struct {
	Message *frame.Message
	Ticket  Ticket
	// PostedAt is our estimate of when its sender was handed the frame, and ExpiresAt ends its lifetime.
	PostedAt, ExpiresAt time.Duration

	// Order stands for its sender and channel, and is the same for frames whose Skipped counts follow on.
	// It is nil unless the frame is Ordered.
	Order *Share
	// Replaced is nil unless the frame is Latest. During Deliver, it is where to count an unread one that makes way.
	Replaced *int64

	supplied bool // its memory came from Config.Allocate
}

// Shared is what the receivers of one endpoint have in common: its channels and its memory.
type Shared struct {
	config     Config
	budget     budget
	pool       frame.Pool
	coder      *fec.Coder
	channels   map[uint16]struct{} // the open ones
	zeroClosed bool
	closing    bool

	spare    []*incoming
	requests []tolerance.Range // scratch
}

// NewShared returns an empty budget, with channel 0 open.
func NewShared(config Config, coder *fec.Coder) *Shared {
	return &Shared{
		config: config, coder: coder, channels: map[uint16]struct{}{},
		budget: budget{memory: config.Memory, peerMemory: config.PeerMemory},
	}
}

// OpenChannel has frames for the channel taken.
func (s *Shared) OpenChannel(channel uint16) { s.channels[channel] = struct{}{} }

// CloseChannel has them refused. Those already delivered must still be consumed.
func (s *Shared) CloseChannel(channel uint16) {
	delete(s.channels, channel)
	s.zeroClosed = s.zeroClosed || channel == 0
}

func (s *Shared) channelOpen(channel uint16) bool {
	if channel == 0 { // spares most frames the lookup
		return !s.zeroClosed
	}
	_, open := s.channels[channel]
	return open
}

// RefuseNewFrames is for an endpoint that is shutting down.
func (s *Shared) RefuseNewFrames() { s.closing = true }

// Memory returns what all frames hold of the budget.
func (s *Shared) Memory() int { return s.budget.held }

// Leftovers counts what should be gone once every frame has been closed and consumed.
func (s *Shared) Leftovers() int {
	b := &s.budget
	return b.held + b.outOfOrder + b.waitingFrames + max(len(b.accounts)-1, 0) // the latest stays open
}

// handOver gives a frame to the application.
func (s *Shared) handOver(d Delivery) {
	if !s.channelOpen(d.Message.Channel) { // it closed while the frame waited for its turn
		s.release(d)
		s.budget.refund(d.Ticket)
		return
	}
	d.Ticket.account.unread++
	s.budget.unread += d.Ticket.bytes
	s.config.Deliver(d)
}

// Consume refunds a delivered frame, once the application has taken it.
func (s *Shared) Consume(t Ticket) {
	t.account.unread--
	s.budget.unread -= t.bytes
	s.budget.refund(t)
}

// Discard is Consume for a frame that the application will not get.
func (s *Shared) Discard(d Delivery) {
	s.release(d)
	s.Consume(d.Ticket)
}

func (s *Shared) release(d Delivery) {
	if d.supplied {
		s.free(d.Message.Data)
	}
	d.Message.Release()
}

func (s *Shared) free(buffer []byte) {
	if buffer != nil && s.config.Free != nil {
		s.config.Free(buffer)
	}
}

// checkLimits returns why a frame that starts with p can never be taken, if it cannot.
func (s *Shared) checkLimits(p *wire.Fragment) (reason wire.Reason, limit int, refused bool) {
	const termsBase, termsPerRange = 128, 10 // at the most
	switch config := &s.config; {
	case s.closing:
		return wire.ReasonClosing, 0, true
	case !s.channelOpen(p.Channel):
		return wire.ReasonChannel, 0, true
	case p.Ordered && p.TermsSize == 0:
		return wire.ReasonMalformed, 0, true
	case p.Size > config.MaxFrameSize:
		return wire.ReasonFrameSize, config.MaxFrameSize, true
	case (p.TermsSize-termsBase)/termsPerRange > config.MaxCriticalRanges:
		return wire.ReasonCriticalRanges, config.MaxCriticalRanges, true
	case cost(p.Size, p.TermsSize) > config.Memory:
		return wire.ReasonMemory, config.Memory, true
	case cost(p.Size, p.TermsSize) > config.PeerMemory:
		return wire.ReasonPeerMemory, config.PeerMemory, true
	}
	return 0, 0, false
}

func (s *Shared) newIncoming() *incoming {
	last := len(s.spare) - 1
	if last < 0 {
		return new(incoming)
	}
	f := s.spare[last]
	s.spare = s.spare[:last]
	return f
}

func (s *Shared) recycle(f *incoming) {
	critical := f.terms.Limits.Critical[:0]
	*f = incoming{}
	if cap(critical) <= maxSpareRanges {
		f.terms.Limits.Critical = critical
	}
	if len(s.spare) < maxSpareFrames {
		s.spare = append(s.spare, f)
	}
}
