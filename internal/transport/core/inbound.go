package core

import (
	"math"
	"time"

	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// inbound holds a session's incoming frames.
//
// A frame below watermark that is neither open nor unseen is closed, for good. That is what makes
// delivery happen at most once, with no memory for each frame.
type inbound struct {
	open      map[uint64]*incoming
	watermark uint64
	unseen    sabulcore.LossList[uint64]
	latest    *incoming // saves a lookup for each packet of a run

	timers  timers[incoming]
	orders  map[uint16]*receiveOrder
	waiting int // frames that wait for room
	held    int // complete frames that wait for earlier ones

	delivered  bool          // anything, ever
	trust      int           // see earn
	checkedAt  time.Duration // see reclaim
	progressed bool          // since then
	retryAt    time.Duration // see retryWaiting
	unproven   int           // bytes of the budget taken before the address was proved
}

// leastSkips keeps a small limit on frames from slowing a sender that has a larger one.
const leastSkips = 1024

// claim marks a frame as seen, and reports whether it was new. It fails if the peer has skipped
// more frames than it can have in flight.
func (in *inbound) claim(id uint64, maxFrames int) (isNew, ok bool) {
	full := in.unseen.Runs() >= max(maxFrames, leastSkips)
	if id < in.watermark {
		if splitsRun := in.unseen.Count(id-1, id+2) == 3; full && splitsRun {
			return false, false
		}
		return in.unseen.Remove(id, id+1) > 0, true
	}
	if full && id > in.watermark {
		return false, false
	}
	in.unseen.Add(in.watermark, id)
	in.watermark = id + 1
	return true, true
}

// onPiece takes a piece of a frame, unless there is no room even to remember it.
func (s *session) onPiece(now time.Duration, p *wire.Piece) (taken bool) {
	f, taken := s.frameFor(now, p)
	if f == nil {
		return taken
	}
	if f.admission == unproven && !s.charge(f, len(p.Payload)+pieceOverhead) {
		return false
	}
	s.store(now, f, p)
	return true
}

// frameFor returns the frame that wants p. If there is none, it reports whether p counts as taken.
func (s *session) frameFor(now time.Duration, p *wire.Piece) (f *incoming, taken bool) {
	in := &s.in
	if f = in.latest; f == nil || f.id != p.Frame {
		if f = in.open[p.Frame]; f == nil {
			if f, taken = s.openFrame(now, p); f == nil {
				return nil, taken
			}
		}
		in.latest = f
	}
	switch {
	case p.Size != f.size || p.TermsSize != f.termsSize || p.Channel != f.account.key.channel:
		s.refuse(f, wire.ReasonMalformed, 0)
	case f.admission == deferred, f.admission == unproven && f.asked:
	case f.admission == granted && !p.Granted: // of the first attempt, whose other pieces were dropped
	default:
		return f, true
	}
	return nil, true
}

// openFrame starts the frame that p belongs to. It returns nil if that is closed, refused or delivered at once.
func (s *session) openFrame(now time.Duration, p *wire.Piece) (f *incoming, taken bool) {
	in, config := &s.in, &s.core.config
	// A peer that does not acknowledge our notices must not be able to pile them up.
	if s.notices.Len()+s.ledger.notices.Len() > 8*config.MaxFrames+1024 || !s.roomForUnproven(frameOverhead) || s.tooManyWaiting() {
		return nil, false
	}
	if isNew, ok := in.claim(p.Frame, config.MaxFrames); !isNew {
		return nil, ok
	}
	if reason, limit, refused := s.checkLimits(p); refused {
		s.sendRefusal(p.Frame, reason, limit)
		return nil, true
	}
	if s.deliverWhole(now, p) {
		return nil, true
	}
	f = s.newIncoming(now, p)
	if in.open == nil {
		in.open = map[uint64]*incoming{}
	}
	in.open[f.id] = f
	s.admit(f, p.Ask)
	return f, true
}

func (s *session) checkLimits(p *wire.Piece) (reason wire.Reason, limit int, refused bool) {
	const termsBase, termsPerRange = 1024, 10 // leaves room for the fields of later versions
	switch config := &s.core.config; {
	case s.core.closing:
		return wire.ReasonClosing, 0, true
	case !s.core.channelOpen(p.Channel):
		return wire.ReasonChannel, int(p.Channel), true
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
	case len(s.in.open) >= config.MaxFrames:
		return wire.ReasonFrames, config.MaxFrames, true
	}
	return 0, 0, false
}

func (s *session) onCancel(id uint64) (taken bool) {
	if f := s.in.open[id]; f != nil {
		s.discard(f)
		return true
	}
	_, ok := s.in.claim(id, s.core.config.MaxFrames)
	return ok
}

func (s *session) refuse(f *incoming, reason wire.Reason, limit int) {
	s.sendRefusal(f.id, reason, limit)
	s.discard(f)
}

func (s *session) sendRefusal(id uint64, reason wire.Reason, limit int) {
	s.peer.counts.FramesRefused++
	s.notify(wire.Notice{Kind: wire.KindRefuse, Frame: id, Reason: reason, Limit: uint64(limit)})
	s.core.report(Event{Kind: FrameRefused, Peer: s.addr, Outcome: Outcome{Reason: reason, Limit: uint64(limit)}})
}

// discard closes a frame without delivering it.
func (s *session) discard(f *incoming) {
	f.data.Discard()
	s.core.refund(s.closeFrame(f))
}

// closeFrame forgets f, and returns what it holds of the budget.
func (s *session) closeFrame(f *incoming) Ticket {
	ticket := Ticket{f.account, f.charged}
	delete(s.in.open, f.id)
	s.in.timers.stop(&f.timer)
	f.stopWaiting()
	if s.in.latest == f {
		s.in.latest = nil
	}
	s.core.recycle(f)
	return ticket
}

func (s *session) dropIncoming() {
	frames := sortedValues(s.in.open)
	for _, f := range frames {
		f.stopWaiting() // first, so that none is granted the room that another leaves
	}
	for _, f := range frames {
		s.discard(f)
	}
	// Their senders were told that these had been delivered.
	for _, order := range sortedValues(s.in.orders) {
		s.raiseFloor(order, math.MaxUint64)
	}
	s.settleUnproven()
	s.in = inbound{delivered: s.in.delivered}
}

func (in *inbound) trim() {
	if len(in.open) == 0 {
		in.open, in.timers = nil, nil
	}
	if in.unseen.Size() == 0 {
		in.unseen = sabulcore.LossList[uint64]{}
	}
}
