package core

import (
	"container/heap"
	"time"
)

// timers orders its members by deadline, so that one timer can serve them all.
type timers[T any] []*timer[T]

// A timer lives inside its owner, so setting it allocates nothing.
type timer[T any] struct {
	at    time.Duration
	index int
	owner *T // nil while it is not set
}

func (h timers[T]) Len() int           { return len(h) }
func (h timers[T]) Less(i, j int) bool { return h[i].at < h[j].at }

func (h timers[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timers[T]) Push(member any) {
	t := member.(*timer[T])
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timers[T]) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return t
}

// set gives owner's timer t a deadline, which may be Never.
func (h *timers[T]) set(t *timer[T], owner *T, at time.Duration) {
	switch {
	case at == Never:
		h.stop(t)
	case t.owner == nil:
		t.at, t.owner = at, owner
		heap.Push(h, t)
	case t.at != at:
		t.at = at
		heap.Fix(h, t.index)
	}
}

func (h *timers[T]) stop(t *timer[T]) {
	if t.owner != nil {
		heap.Remove(h, t.index)
		t.owner = nil
	}
}

func (h timers[T]) next() time.Duration {
	if len(h) == 0 {
		return Never
	}
	return h[0].at
}

// due stops a timer whose deadline has passed, and returns its owner.
func (h *timers[T]) due(now time.Duration) *T {
	if h.next() > now {
		return nil
	}
	t := (*h)[0]
	owner := t.owner
	h.stop(t)
	return owner
}
