package tolerance

import (
	"cmp"
	"slices"
	"sort"
)

// Limits is a tolerance worked out for one frame, in whole bytes. The zero value allows no loss.
type Limits struct {
	PerFrame  int     // bytes that may be missing in all
	PerWindow int     // bytes that may be missing among any Window consecutive ones
	Window    int     // never more than the frame
	InARow    int     // the longest hole that the rules together allow
	Critical  []Range // sorted, merged and not empty
	Unit      int     // zero for one byte; otherwise Critical and InARow are in whole units
}

// Limits works t out for a frame of size bytes, or returns the error of [Tolerance.Validate].
func (t Tolerance) Limits(size int) (Limits, error) {
	if err := t.Validate(size); err != nil || t.MaxLoss == 0 {
		return Limits{}, err
	}
	l := Limits{Window: min(cmp.Or(t.Window, DefaultWindow), size), Critical: merge(t.Critical)}
	l.PerFrame = int(t.MaxLoss * float64(size))
	l.PerWindow = int(t.MaxLoss * float64(l.Window))
	l.InARow = l.PerWindow
	if l.PerWindow == l.Window { // whole windows may go, so a hole may span several
		l.InARow = l.PerFrame
	}
	if t.MaxBurst > 0 {
		l.InARow = min(l.InARow, t.MaxBurst)
	}
	if t.Unit > 1 {
		l.alignTo(t.Unit, size)
	}
	return l, nil
}

func (l *Limits) alignTo(unit, size int) {
	l.Unit, l.InARow = unit, l.InARow-l.InARow%unit
	for i, r := range l.Critical {
		l.Critical[i] = r.Cover(size, unit)
	}
	l.Critical = merge(append(l.Critical, Range{End: size % unit})) // which is no whole unit
}

// Cover returns the least whole units that hold r, counted back from the end of a frame of size bytes.
func (r Range) Cover(size, unit int) Range {
	if unit <= 1 || r.Len() == 0 {
		return r
	}
	r.End += (size - r.End) % unit
	if beyond := (size - r.Start) % unit; beyond > 0 {
		r.Start = max(r.Start-(unit-beyond), 0)
	}
	return r
}

// TouchesCritical reports whether any byte of r is critical.
func (l Limits) TouchesCritical(r Range) bool {
	i := sort.Search(len(l.Critical), func(i int) bool { return l.Critical[i].End > r.Start })
	return r.Len() > 0 && i < len(l.Critical) && l.Critical[i].Start < r.End
}

// PacketLimits counts the packets that may be lost.
type PacketLimits struct {
	PerFrame  int // in all
	PerWindow int // among any Window consecutive packets
	Window    int
	InARow    int
}

// Packets translates l for packets that each carry payload bytes. If that is not positive, none may be lost.
// Losses that keep to the result, and spare each packet that touches a critical range, keep to l.
func (l Limits) Packets(payload int) PacketLimits {
	if payload <= 0 || l.Window <= 0 {
		return PacketLimits{}
	}
	spill := 2 * max(min(l.Unit, l.PerFrame+1)-1, 0) // into the units at a packet's two ends
	cost := max(payload+spill, payload)
	p := PacketLimits{PerFrame: l.PerFrame / cost, PerWindow: l.PerWindow / cost, InARow: l.InARow / cost}
	// A window of bytes need not start where a packet does, so it may touch one packet more.
	p.Window = (l.Window+spill-1)/payload + 2
	if l.PerWindow == l.Window {
		p.PerWindow = p.Window
	}
	// So short a packet may complete no unit, and then does not part the holes on its two sides.
	if payload <= spill && l.InARow < l.Window {
		p.PerWindow = min(p.PerWindow, p.InARow)
	} else if payload <= spill {
		p.PerFrame = min(p.PerFrame, p.InARow)
	}
	return p
}

func merge(ranges []Range) []Range {
	sorted := slices.Clone(ranges)
	slices.SortFunc(sorted, func(a, b Range) int { return cmp.Compare(a.Start, b.Start) })
	merged := sorted[:0]
	for _, r := range sorted {
		if last := len(merged) - 1; last >= 0 && r.Start <= merged[last].End {
			merged[last].End = max(merged[last].End, r.End)
		} else if r.Len() > 0 {
			merged = append(merged, r)
		}
	}
	return merged
}
