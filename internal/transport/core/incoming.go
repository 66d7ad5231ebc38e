package core

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/wire"
)

const (
	// trustPerByte is how much may be allocated ahead for each byte that a peer has really sent.
	trustPerByte = 8
	// unearnedSize is what may be allocated beyond that, to deliver a frame that is mostly holes.
	unearnedSize = 512 << 10
	// spareFrames is how many closed frames are kept for reuse.
	spareFrames = 256
	// spareRanges is the room for critical ranges that each may keep.
	spareRanges = 2048
)

// incoming is one frame being received.
type incoming struct {
	session         *session
	id              uint64
	size, termsSize int
	order           *receiveOrder // nil unless it is ordered

	account   *account
	admission admission
	charged   int
	asked     bool // before the address was proved
	waitLink  link[incoming]

	data      frame.Assembler
	termParts *frame.Assembler // only while terms that span packets are incomplete
	termBytes []byte           // only if parity may need them
	terms     wire.Terms
	hasTerms  bool
	recovery  recovery
	payload   int // the largest piece so far, which stands for a packet
	recovered int

	openedAt, endedAt, judgeAt time.Duration
	judgeUpTo                  int
	timer                      timer[incoming]
}

// maxGaps bounds the bookkeeping for a frame. Honest packets are too large to reach it.
func maxGaps(size int) int { return size/256 + 64 }

func (s *session) newIncoming(now time.Duration, p *wire.Piece) *incoming {
	c := s.core
	var f *incoming
	if last := len(c.spare) - 1; last >= 0 {
		f, c.spare = c.spare[last], c.spare[:last]
	} else {
		f = new(incoming)
	}
	f.session, f.id, f.size, f.termsSize, f.hasTerms = s, p.Frame, p.Size, p.TermsSize, p.TermsSize == 0
	f.openedAt, f.endedAt, f.judgeAt = now, Never, Never
	f.account = c.budget.open(s.peer, p.Channel)
	f.data = frame.NewAssembler(p.Size, &c.pool)
	if p.Ordered {
		f.order = s.in.order(p.Channel)
	}
	return f
}

func (c *Core) recycle(f *incoming) {
	critical := f.terms.Limits.Critical[:0]
	if *f = (incoming{}); cap(critical) <= spareRanges {
		f.terms.Limits.Critical = critical
	}
	if len(c.spare) < spareFrames {
		c.spare = append(c.spare, f)
	}
}

// earn gives f its buffer once enough bytes have come: a declared size alone allocates nothing large.
func (in *inbound) earn(f *incoming, bytes int) {
	in.trust = min(in.trust, wire.MaxFrameSize) + trustPerByte*bytes
	if !f.allocated() && f.admission != unproven && f.size <= in.trust {
		in.trust -= f.size
		f.allocate()
	}
}

func (f *incoming) allocated() bool { return f.data.Bytes() != nil }

func (f *incoming) allocate() {
	var memory []byte
	if supply := f.session.core.config.Allocate; supply != nil && !f.allocated() {
		memory = supply(f.session.addr, f.account.key.channel, f.size)
	}
	f.data.Allocate(memory)
}

// earned reports whether it would do no harm for f to take up size bytes.
func (in *inbound) earned(f *incoming, size int) bool {
	return f.allocated() || size-in.trust <= unearnedSize
}

// store puts a piece in its place, and delivers the frame if that completes it.
func (s *session) store(now time.Duration, f *incoming, p *wire.Piece) {
	s.in.earn(f, len(p.Payload))
	s.in.progressed = true
	if !s.place(f, p.Offset, p.Payload, p.Repair) {
		return
	}
	if p.End {
		f.data.Window.Sent(f.size)
		if f.awaitsParity() {
			f.recovery.done, f.judgeAt = true, Never
		}
	}
	f.payload = max(f.payload, len(p.Payload))
	if r := &f.recovery; len(r.blocks) == 0 || s.recoverBlock(f, (p.Offset+f.termsSize)/r.size/r.data) {
		s.advance(now, f)
	}
}

// place copies in bytes of the terms or the data, and reports whether the frame is still open.
func (s *session) place(f *incoming, offset int, bytes []byte, repair bool) bool {
	if offset < 0 {
		inTerms := min(-offset, len(bytes))
		if !s.placeTerms(f, offset+f.termsSize, bytes[:inTerms]) {
			return false
		}
		offset, bytes = 0, bytes[inTerms:]
	}
	if fresh := f.data.Add(offset, bytes); repair {
		f.recovered += fresh
	}
	if f.data.Window.Gaps() > maxGaps(f.size) {
		s.refuse(f, wire.ReasonMalformed, 0)
		return false
	}
	return true
}
