package receive

import (
	"errors"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// assembly is the bytes of an incoming frame. Offsets count from the start of the data, so the terms
// lie at negative ones.
type assembly struct {
	size, termsSize int
	data            frame.Assembler
	supplied        []byte           // data's buffer, if it came from Config.Allocate
	termParts       *frame.Assembler // only while terms that span packets are incomplete
	termBytes       []byte           // only if parity may need them
	terms           wire.Terms
	hasTerms        bool
	startedAt       time.Duration // when its sender began it; set with the terms
}

func (a *assembly) allocated() bool { return a.data.Bytes() != nil }

// earn gives f its buffer once enough bytes have come.
func (f *incoming) earn(bytes int) {
	r := f.receiver
	r.trust = min(r.trust, wire.MaxFrameSize) + wiresize.TrustPerByte*bytes
	if !f.allocated() && f.size <= r.trust {
		r.trust -= f.size
		f.allocate()
	}
}

// mayAllocate reports whether it would do no harm for f to take up size bytes.
func (f *incoming) mayAllocate(size int) bool {
	return f.allocated() || size-f.receiver.trust <= wiresize.UnearnedSize
}

func (f *incoming) allocate() {
	if shared := f.receiver.shared; shared.config.Allocate != nil && !f.allocated() {
		f.supplied = shared.config.Allocate(f.receiver.paths.Remote(), f.channel(), f.size)
		if len(f.supplied) < f.size {
			shared.free(f.supplied)
			f.supplied = nil
		}
	}
	f.data.Allocate(f.supplied)
}

// dropData forgets what has come of the data, and gives its buffer back.
func (f *incoming) dropData() {
	f.data.Discard()
	f.receiver.shared.free(f.supplied)
	f.supplied = nil
}

// place copies in bytes of the terms or the data.
func (f *incoming) place(offset int, bytes []byte, repaired bool) (open bool) {
	if offset < 0 {
		inTerms := min(-offset, len(bytes))
		if !f.hasTerms && !f.placeTerms(offset+f.termsSize, bytes[:inTerms]) {
			return false
		}
		offset, bytes = 0, bytes[inTerms:]
	}
	fresh := f.data.Add(offset, bytes)
	if repaired {
		f.recovered += fresh
	}
	if f.data.Window.Gaps() > wiresize.MaxGaps(f.size) {
		f.refuse(wire.ReasonMalformed, 0)
		return false
	}
	return true
}

func (f *incoming) placeTerms(position int, bytes []byte) (open bool) {
	if len(bytes) == f.termsSize {
		return f.parseTerms(bytes)
	}
	if f.termParts == nil {
		f.termParts = new(frame.NewAssembler(f.termsSize, &f.receiver.shared.pool))
		if f.termsSize <= wiresize.TrustPerByte*len(bytes) {
			f.termParts.Allocate(nil)
		}
	}
	parts := f.termParts
	parts.Add(position, bytes)
	if parts.Window.Gaps() > wiresize.MaxGaps(f.termsSize) {
		f.refuse(wire.ReasonMalformed, 0)
		return false
	}
	if !parts.Window.Complete() {
		return true
	}
	parts.Allocate(nil)
	defer parts.Discard()
	return f.parseTerms(parts.Bytes())
}

func (f *incoming) parseTerms(bytes []byte) (open bool) {
	f.termParts, f.hasTerms = nil, true
	limit := f.receiver.shared.config.MaxCriticalRanges
	switch err := f.terms.Parse(bytes, f.size, limit); {
	case errors.Is(err, wire.ErrTooManyRanges):
		f.refuse(wire.ReasonCriticalRanges, limit)
		return false
	case err != nil || f.terms.Ordered != (f.order != nil):
		f.refuse(wire.ReasonMalformed, 0)
		return false
	}
	f.startedAt = f.receiver.startOf(&f.terms, f.openedAt)
	if f.terms.ParityWait > 0 {
		f.termBytes = slices.Clone(bytes)
	}
	if f.order != nil {
		f.order.raiseFloor(f.receiver, f.terms.Floor)
	}
	return true
}

// A mender is a frame as fec.Frame sees it, with positions that count from the start of the terms.
type mender struct{ *incoming }

func (m mender) Has(position, length int) bool {
	offset := position - m.termsSize
	if offset < 0 && m.termBytes == nil {
		terms := tolerance.Range{Start: position, End: min(position+length, m.termsSize)}
		if m.termParts == nil || !m.termParts.Window.Arrived(terms) {
			return false
		}
	}
	return m.data.Window.Arrived(tolerance.Range{Start: max(offset, 0), End: max(offset+length, 0)})
}

func (m mender) Read(position int, into []byte) {
	if position < m.termsSize {
		terms := m.termBytes
		if terms == nil {
			m.termParts.Allocate(nil)
			terms = m.termParts.Bytes()
		}
		into = into[copy(into, terms[position:]):]
	}
	m.allocate()
	copy(into, m.data.Bytes()[max(position-m.termsSize, 0):])
}

func (m mender) Mend(position int, bytes []byte) (open bool) {
	return m.place(position-m.termsSize, bytes, true)
}
