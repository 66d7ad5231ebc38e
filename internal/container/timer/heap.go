// Package timer orders deadlines, so that one real timer can serve any number of them.
// It reads no clock: a time is a duration since a start of the caller's choice.
package timer

import (
	"container/heap"
	"math"
	"time"
)

// Never is the deadline of something that has nothing to wait for.
const Never time.Duration = math.MaxInt64

// A Timer lives inside its owner, so setting it allocates nothing. The zero value is stopped.
type Timer[T any] struct {
	at    time.Duration
	index int
	owner *T // nil while it is stopped
}

// A Heap holds the timers that are set. The zero value is empty.
type Heap[T any] struct {
	timers byDeadline[T]
}

// Set gives owner's timer t a deadline, which may be Never.
func (h *Heap[T]) Set(t *Timer[T], owner *T, at time.Duration) {
	switch {
	case at == Never:
		h.Stop(t)
	case t.owner == nil:
		t.at, t.owner = at, owner
		heap.Push(&h.timers, t)
	case t.at != at:
		t.at = at
		heap.Fix(&h.timers, t.index)
	}
}

// Stop takes t out, if it is set.
func (h *Heap[T]) Stop(t *Timer[T]) {
	if t.owner != nil {
		heap.Remove(&h.timers, t.index)
		t.owner = nil
	}
}

// Next returns the earliest deadline.
func (h *Heap[T]) Next() time.Duration {
	if len(h.timers) == 0 {
		return Never
	}
	return h.timers[0].at
}

// Due stops a timer whose deadline has passed and returns its owner, or returns nil.
func (h *Heap[T]) Due(now time.Duration) *T {
	if h.Next() > now {
		return nil
	}
	t := h.timers[0]
	owner := t.owner
	h.Stop(t)
	return owner
}

// byDeadline implements heap.Interface.
type byDeadline[T any] []*Timer[T]

func (h byDeadline[T]) Len() int           { return len(h) }
func (h byDeadline[T]) Less(i, j int) bool { return h[i].at < h[j].at }

func (h byDeadline[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *byDeadline[T]) Push(member any) {
	t := member.(*Timer[T])
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *byDeadline[T]) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return t
}
