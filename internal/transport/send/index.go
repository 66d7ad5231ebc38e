package send

// frameIndex finds a started frame by its number. Numbers are consecutive and frames end in about
// the order that they start, so nearly every one is in the slot of its low bits.
type frameIndex struct {
	slots      []*Frame          // a power of two of them
	stragglers map[uint64]*Frame // those that a later frame put out of their slot
	count      int
}

func (x *frameIndex) slot(id uint64) **Frame { return &x.slots[id&uint64(len(x.slots)-1)] }

// find returns nil for a frame that is not in the index.
func (x *frameIndex) find(id uint64) *Frame {
	if x.count == 0 {
		return nil
	}
	if f := *x.slot(id); f != nil && f.id == id {
		return f
	}
	return x.stragglers[id]
}

func (x *frameIndex) add(f *Frame) {
	x.count++
	if 2*x.count > len(x.slots) {
		old := x.slots
		x.slots = make([]*Frame, max(2*len(old), 4))
		for _, kept := range old {
			if kept != nil {
				*x.slot(kept.id) = kept
			}
		}
	}
	slot := x.slot(f.id)
	if earlier := *slot; earlier != nil {
		if x.stragglers == nil {
			x.stragglers = map[uint64]*Frame{}
		}
		x.stragglers[earlier.id] = earlier
	}
	*slot = f
}

func (x *frameIndex) remove(f *Frame) {
	x.count--
	if slot := x.slot(f.id); *slot == f {
		*slot = nil
	} else {
		delete(x.stragglers, f.id)
	}
}
