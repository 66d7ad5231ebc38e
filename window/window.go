// Package window decides which of a frame's lost packets to ask for and which to forgive.
// It is the incremental anticipation algorithm of the VRP report (Denis, 2000, section 2.3.4),
// counted in bytes so that packets may differ in size.
//
// It anticipates: a packet that was asked for counts as arrived, so each later loss is judged at
// once. It is incremental: the loss in the history window is a counter, updated by what enters and
// leaves, so no step scans the window or the frame. A packet that arrives in order costs a
// comparison; one that is lost or late costs a few operations on a B-tree of the frame's holes.
package window

import (
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
)

// A Window follows the arrival of one frame.
type Window struct {
	size         int
	nextExpected int // the end of the furthest bytes known to have been sent

	// Each missing byte below nextExpected is in exactly one of these.
	unjudged, waiting, forgiven sabulcore.LossList[int]

	holes sabulcore.LossList[int] // forgiven, widened to whole units: what the rules count
	unit  int

	historyStart int // where the history window begins
	lossCount    int // bytes of holes from historyStart on
	nextCritical int // index of the first critical range that is not behind us
}

// New returns the window of a frame of size bytes, none of which have arrived.
func New(size int) Window { return Window{size: size} }

// Arrive records that r has arrived, and returns how many of its bytes are new.
// A late packet fills its hole and gives back what forgiving it had cost.
func (w *Window) Arrive(r tolerance.Range) (fresh int) {
	r.Start, r.End = max(r.Start, 0), min(r.End, w.size)
	if r.Start >= r.End {
		return 0
	}
	if r.Start < w.nextExpected {
		fresh = w.mend(r) + w.waiting.Remove(r.Start, r.End) + w.unjudged.Remove(r.Start, r.End)
	}
	w.Sent(r.Start)
	fresh += max(r.End-w.nextExpected, 0)
	w.nextExpected = max(w.nextExpected, r.End)
	return fresh
}

// mend returns how many bytes of r had been forgiven. The units that they complete are holes no more.
func (w *Window) mend(r tolerance.Range) (late int) {
	late = w.forgiven.Remove(r.Start, r.End)
	if late == 0 {
		return 0
	}
	r = r.Cover(w.size, w.unit)
	recent := max(r.Start, w.historyStart)
	w.lossCount -= w.holes.Count(recent, r.End)
	w.holes.Remove(r.Start, r.End)
	for start, end := range w.forgiven.Within(r.Start, r.End) {
		hole := tolerance.Range{Start: start, End: end}.Cover(w.size, w.unit)
		w.holes.Add(hole.Start, hole.End)
	}
	w.lossCount += w.holes.Count(recent, r.End)
	return late
}

// Sent records that every byte below end has been sent, which is how a lost tail becomes a gap.
func (w *Window) Sent(end int) {
	end = min(end, w.size)
	if end > w.nextExpected {
		w.unjudged.Add(w.nextExpected, end)
		w.nextExpected = end
	}
}

// Judge settles every gap below upTo, one packet of about payload bytes at a time, and appends
// the ranges to ask for to requests. The limits must be the same in every call.
//
// The report judges a gap as soon as it sees it. A caller that expects reordering waits a little.
func (w *Window) Judge(requests []tolerance.Range, limits tolerance.Limits, upTo, payload int) []tolerance.Range {
	for start, end := range w.unjudged.Within(0, upTo) {
		w.unjudged.Remove(start, end)
		// Packets differ by a few header bytes, so the gap is shared out evenly and leaves no sliver.
		for left := max((end-start+payload/2)/max(payload, 1), 1); left > 0; left-- {
			packet := tolerance.Range{Start: start, End: start + (end-start)/left}
			start = packet.End
			if w.Forgive(&limits, packet) {
				continue
			}
			w.waiting.Add(packet.Start, packet.End)
			if last := len(requests) - 1; last >= 0 && requests[last].End == packet.Start {
				requests[last].End = packet.End
			} else {
				requests = append(requests, packet)
			}
		}
	}
	return requests
}

// Forgive makes r a hole if the rules allow it, and reports whether they do. Ranges must come in order.
// Judge calls it for what was lost, and a sender for what it would like to leave out.
func (w *Window) Forgive(limits *tolerance.Limits, r tolerance.Range) bool {
	hole := r.Cover(w.size, limits.Unit)
	if limits.Unit > 1 {
		w.unit = limits.Unit
		hole.Start += w.holes.Count(hole.Start, hole.End) // an earlier loss has spoilt its first unit
	}
	if hole.Len() > 0 && !w.tolerates(limits, hole) {
		return false
	}
	w.forgiven.Add(r.Start, r.End)
	w.holes.Add(hole.Start, hole.End)
	w.lossCount += hole.Len()
	return true
}

// Settle completes the frame if the rules allow all that is missing to stay so, be it asked for or not yet sent.
// Otherwise it changes nothing.
func (w *Window) Settle(limits *tolerance.Limits) bool {
	if w.Missing() > limits.PerFrame {
		return false
	}
	var missing sabulcore.LossList[int]
	missing.Add(w.nextExpected, w.size)
	for _, list := range [...]*sabulcore.LossList[int]{&w.unjudged, &w.waiting, &w.forgiven} {
		for start, end := range list.Within(0, w.size) {
			missing.Add(start, end)
		}
	}
	settled := Window{size: w.size, nextExpected: w.size}
	for start, end := range missing.Within(0, w.size) {
		if !settled.Forgive(limits, tolerance.Range{Start: start, End: end}) {
			return false
		}
	}
	*w = settled
	return true
}

// tolerates slides the history window to end with packet, and tries the rules on losing it.
func (w *Window) tolerates(limits *tolerance.Limits, packet tolerance.Range) bool {
	start := min(max(packet.End-limits.Window, w.historyStart), packet.Start)
	w.lossCount -= w.holes.Count(w.historyStart, start)
	w.historyStart = start

	critical := limits.Critical
	for w.nextCritical < len(critical) && critical[w.nextCritical].End <= packet.Start {
		w.nextCritical++
	}
	if w.nextCritical < len(critical) && critical[w.nextCritical].Start < packet.End {
		return false
	}
	if w.holes.Size()+packet.Len() > limits.PerFrame || packet.Len() > limits.InARow ||
		w.lossCount+min(packet.Len(), limits.Window) > limits.PerWindow {
		return false
	}
	return w.holes.RunBefore(packet.Start)+packet.Len() <= limits.InARow
}

// Arrived reports whether every byte of r has arrived.
func (w *Window) Arrived(r tolerance.Range) bool {
	return r.Len() == 0 || r.End <= w.nextExpected &&
		w.unjudged.Count(r.Start, r.End)+w.waiting.Count(r.Start, r.End)+w.forgiven.Count(r.Start, r.End) == 0
}

// Missing returns how many of the frame's bytes have not arrived.
func (w *Window) Missing() int {
	return w.unjudged.Size() + w.waiting.Size() + w.forgiven.Size() + w.size - w.nextExpected
}

// NextExpected returns the offset that follows the furthest byte known to have been sent.
func (w *Window) NextExpected() int { return w.nextExpected }

// WaitPoint returns the offset below which every byte has arrived or been forgiven.
func (w *Window) WaitPoint() int {
	if start, _, ok := w.waiting.First(); ok {
		return start
	}
	if start, _, ok := w.unjudged.First(); ok {
		return start
	}
	return w.nextExpected
}

// Unjudged reports whether a gap awaits [Window.Judge].
func (w *Window) Unjudged() bool { return w.unjudged.Size() > 0 }

// Complete reports whether the frame may be delivered: every byte has arrived or been forgiven.
func (w *Window) Complete() bool { return w.nextExpected == w.size && w.WaitPoint() == w.size }

// Gaps returns how many separate runs of missing bytes the window has to remember.
func (w *Window) Gaps() int { return w.unjudged.Runs() + w.waiting.Runs() + w.forgiven.Runs() }

// Holes returns the forgiven bytes that are still missing, as whole units, sorted and merged.
func (w *Window) Holes() []tolerance.Range {
	if w.holes.Size() == 0 {
		return nil
	}
	holes := make([]tolerance.Range, 0, w.holes.Runs())
	for start, end := range w.holes.Within(0, w.size) {
		holes = append(holes, tolerance.Range{Start: start, End: end})
	}
	return holes
}
