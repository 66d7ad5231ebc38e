package core

import (
	"errors"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

func (s *session) placeTerms(f *incoming, offset int, bytes []byte) bool {
	if f.hasTerms {
		return true
	}
	if len(bytes) < f.termsSize {
		if f.termParts == nil {
			assembler := frame.NewAssembler(f.termsSize, &s.core.pool)
			if f.termParts = &assembler; f.admission != unproven && f.termsSize <= trustPerByte*len(bytes) {
				assembler.Allocate(nil)
			}
		}
		if f.termParts.Add(offset, bytes); f.termParts.Window.Gaps() > maxGaps(f.termsSize) {
			s.refuse(f, wire.ReasonMalformed, 0)
			return false
		}
		if !f.termParts.Window.Complete() {
			return true
		}
		f.termParts.Allocate(nil)
		defer f.termParts.Discard()
		bytes = f.termParts.Bytes()
	}
	f.termParts, f.hasTerms = nil, true
	limit := s.core.config.MaxCriticalRanges
	switch err := f.terms.Parse(bytes, f.size, limit); {
	case errors.Is(err, wire.ErrTooManyRanges):
		s.refuse(f, wire.ReasonCriticalRanges, limit)
		return false
	case err != nil || f.terms.Ordered != (f.order != nil):
		s.refuse(f, wire.ReasonMalformed, 0)
		return false
	}
	if f.terms.ParityWait > 0 {
		f.termBytes = append([]byte(nil), bytes...)
	}
	if f.order != nil {
		s.raiseFloor(f.order, f.terms.Floor)
	}
	return true
}

// has reports whether these bytes, of the terms and the data, are at hand.
func (f *incoming) has(offset, length int) bool {
	if offset < 0 && f.termBytes == nil {
		terms := tolerance.Range{Start: offset + f.termsSize, End: min(offset+length, 0) + f.termsSize}
		if f.termParts == nil || !f.termParts.Window.Arrived(terms) {
			return false
		}
	}
	return f.data.Window.Arrived(tolerance.Range{Start: max(offset, 0), End: max(offset+length, 0)})
}

// read copies out bytes for which has is true.
func (f *incoming) read(offset int, into []byte) {
	if offset < 0 {
		terms := into[:min(-offset, len(into))]
		if f.termBytes != nil {
			copy(terms, f.termBytes[offset+f.termsSize:])
		} else {
			f.termParts.Allocate(nil)
			copy(terms, f.termParts.Bytes()[offset+f.termsSize:])
		}
		offset, into = 0, into[len(terms):]
	}
	f.allocate()
	copy(into, f.data.Bytes()[offset:])
}
