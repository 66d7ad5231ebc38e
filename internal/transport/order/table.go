// Package order keeps a session's state for each channel that has carried Ordered frames.
//
// Sequence numbers run on for as long as the session lasts, and neither side can tell the other that
// it has forgotten one. So an idle channel cannot be dropped. It is packed into about two bytes instead.
package order

import (
	"iter"
	"maps"
	"slices"
)

// minUnpacked is how many channels may be idle before any is packed, so that those in use seldom are.
const minUnpacked = 64

// A Position is all that is left of an idle channel.
type Position struct {
	// Next is the next sequence number, and Skipped counts the frames just before it that never came.
	Next, Skipped uint64
}

// A State is the working state *S of one channel.
type State[S any] interface {
	*S
	// Pack reports whether the channel is idle, and if so where it stands.
	Pack() (_ Position, idle bool)
	// Unpack restores a zero S.
	Unpack(Position)
}

// A Table holds the channels of one direction of a session. The zero value is empty.
type Table[S any, P State[S]] struct {
	unpacked map[uint16]P
	packed   archive
	sweepAt  int // the size of unpacked at which to look for idle channels again
}

// Get returns the state of a channel. The states of idle channels may not be kept across a call.
func (t *Table[S, P]) Get(channel uint16) P {
	if state := t.unpacked[channel]; state != nil {
		return state
	}
	if len(t.unpacked) >= max(t.sweepAt, minUnpacked) {
		t.Trim()
	}
	if t.unpacked == nil {
		t.unpacked = map[uint16]P{}
	}
	state := P(new(S))
	state.Unpack(t.packed.take(channel))
	t.unpacked[channel] = state
	return state
}

// Has reports whether the table knows the channel.
func (t *Table[S, P]) Has(channel uint16) bool {
	return t.unpacked[channel] != nil || t.packed.has(channel)
}

// Unpacked yields every state that may be in use, in order of channel.
func (t *Table[S, P]) Unpacked() iter.Seq[P] {
	return func(yield func(P) bool) {
		for _, channel := range slices.Sorted(maps.Keys(t.unpacked)) {
			if !yield(t.unpacked[channel]) {
				return
			}
		}
	}
}

// Positions packs the idle channels, and yields where each stands.
func (t *Table[S, P]) Positions(yield func(channel uint16, p Position) bool) {
	t.Trim()
	for high, page := range t.packed.pages {
		for start := 0; start < len(page); {
			p, end := entryAt(page, start)
			if !yield(uint16(high)<<8|uint16(page[start]), p) {
				return
			}
			start = end
		}
	}
}

// Trim packs the idle channels.
func (t *Table[S, P]) Trim() {
	var busy map[uint16]P // a new map, since one never shrinks
	for channel, state := range t.unpacked {
		if position, idle := state.Pack(); idle {
			t.packed.put(channel, position)
			continue
		}
		if busy == nil {
			busy = map[uint16]P{}
		}
		busy[channel] = state
	}
	t.unpacked, t.sweepAt = busy, 2*len(busy)
}
