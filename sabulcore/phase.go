package sabulcore

// A phase says how far the search for the path's speed has got.
type phase uint8

const (
	starting phase = iota // the rate doubles each round
	uncut                 // delay sets the rate, and there is no ceiling
	doubting              // there is a ceiling, for loss that may yet prove to have been chance
	steady                // delay sets the rate, under any ceiling; no cut is taken back
)

// An event is what may change the phase.
type event uint8

const (
	filled     event = iota // packets arrive more slowly than they left, or a queue stands
	cutInDoubt              // loss passed for congestion, though there was no queue
	cutForSure              // a mark, or such loss with a queue
	acquitted               // bursts have shown the loss to be chance, and the ceiling is lifted
	eventCount
)

// transitions has a row for each phase and a column for each event. docs/rate-control.md has the same table.
var transitions = [...][eventCount]phase{
	//         filled, cutInDoubt, cutForSure, acquitted
	starting: {uncut, doubting, steady, starting},
	uncut:    {uncut, doubting, steady, uncut},
	doubting: {doubting, doubting, steady, steady},
	steady:   {steady, steady, steady, steady},
}

func (p *phase) on(e event) { *p = transitions[*p][e] }
