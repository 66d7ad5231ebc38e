package core

// frameIndex finds a started frame by its number. Numbers are consecutive and frames end in about
// the order that they start, so nearly every one is in the slot of its low bits.
type frameIndex struct {
	slots      []*Outgoing          // a power of two of them
	stragglers map[uint64]*Outgoing // those that a later frame put out of their slot
	count      int
}

func (x *frameIndex) slot(id uint64) **Outgoing { return &x.slots[id&uint64(len(x.slots)-1)] }

// find returns nil for a frame that is not in the index.
func (x *frameIndex) find(id uint64) *Outgoing {
	if x.count == 0 {
		return nil
	}
	if f := *x.slot(id); f != nil && f.id == id {
		return f
	}
	return x.stragglers[id]
}

func (x *frameIndex) add(f *Outgoing) {
	if x.count++; 2*x.count > len(x.slots) {
		old := x.slots
		x.slots = make([]*Outgoing, max(2*len(old), 4))
		for _, kept := range old {
			if kept != nil {
				*x.slot(kept.id) = kept
			}
		}
	}
	slot := x.slot(f.id)
	if earlier := *slot; earlier != nil {
		if x.stragglers == nil {
			x.stragglers = map[uint64]*Outgoing{}
		}
		x.stragglers[earlier.id] = earlier
	}
	*slot = f
}

func (x *frameIndex) remove(f *Outgoing) {
	x.count--
	if slot := x.slot(f.id); *slot == f {
		*slot = nil
	} else {
		delete(x.stragglers, f.id)
	}
}
