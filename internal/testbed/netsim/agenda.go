package netsim

import "time"

// An Agenda holds values until their time. Those with the same time leave in the order
// they came. The zero value is empty and ready for use.
type Agenda[T any] struct {
	// The heap orders small keys, so that values, which may be large, never move.
	heap   []appointment
	values []T
	vacant []int
	serial uint64
}

type appointment struct {
	at     time.Duration
	serial uint64
	value  int // index into values
}

func (a appointment) before(b appointment) bool {
	return a.at < b.at || a.at == b.at && a.serial < b.serial
}

// Len returns the number of values held.
func (a *Agenda[T]) Len() int { return len(a.heap) }

// Next returns the earliest time, or false if the agenda is empty.
func (a *Agenda[T]) Next() (time.Duration, bool) {
	if len(a.heap) == 0 {
		return 0, false
	}
	return a.heap[0].at, true
}

// Push adds v for time at.
func (a *Agenda[T]) Push(at time.Duration, v T) {
	a.serial++
	added := appointment{at, a.serial, a.store(v)}
	a.heap = append(a.heap, added)
	i := len(a.heap) - 1
	for i > 0 {
		parent := (i - 1) / 2
		if !added.before(a.heap[parent]) {
			break
		}
		a.heap[i], i = a.heap[parent], parent
	}
	a.heap[i] = added
}

// Pop removes the earliest value that is due by now, or returns false if none is.
func (a *Agenda[T]) Pop(now time.Duration) (T, bool) {
	var zero T
	if len(a.heap) == 0 || a.heap[0].at > now {
		return zero, false
	}
	index := a.heap[0].value
	v := a.values[index]
	a.values[index] = zero
	a.vacant = append(a.vacant, index)
	a.removeFirst()
	return v, true
}

func (a *Agenda[T]) store(v T) (index int) {
	if last := len(a.vacant) - 1; last >= 0 {
		index, a.vacant = a.vacant[last], a.vacant[:last]
		a.values[index] = v
		return index
	}
	a.values = append(a.values, v)
	return len(a.values) - 1
}

func (a *Agenda[T]) removeFirst() {
	heap, size := a.heap, len(a.heap)-1
	moved, i := heap[size], 0
	for child := 1; child < size; child = 2*i + 1 {
		if child+1 < size && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(moved) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = moved
	a.heap = heap[:size]
}
