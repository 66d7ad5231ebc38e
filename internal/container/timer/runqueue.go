package timer

import (
	"time"

	"github.com/vrp/vrp/internal/container/list"
)

// A RunQueue holds tasks that are either ready to run, in order, or asleep until a deadline.
// The zero value is empty.
type RunQueue[T any] struct {
	ready  list.List[T]
	asleep Heap[T]
}

// A Task is one member's place in a RunQueue.
type Task[T any] struct {
	queue *RunQueue[T]
	owner *T
	link  list.Link[T]
	timer Timer[T]
}

// Add makes owner a member through its task t, ready to run.
func (q *RunQueue[T]) Add(t *Task[T], owner *T) {
	t.queue, t.owner = q, owner
	t.Wake()
}

// Ready returns the first member that is ready, or nil. It stays first until it sleeps or yields.
func (q *RunQueue[T]) Ready() *T { return q.ready.Front() }

// Due returns a member whose deadline has passed, and clears the deadline; or it returns nil.
func (q *RunQueue[T]) Due(now time.Duration) *T { return q.asleep.Due(now) }

// Next returns the earliest deadline.
func (q *RunQueue[T]) Next() time.Duration { return q.asleep.Next() }

// Wake makes the task ready, unless it is.
func (t *Task[T]) Wake() { t.queue.ready.PushBack(&t.link, t.owner) }

// Yield puts the task behind the others that are ready.
func (t *Task[T]) Yield() { t.queue.ready.InsertBefore(&t.link, t.owner, nil) }

// Sleep has the task wait for a deadline. With Never, the queue keeps nothing of it.
func (t *Task[T]) Sleep(until time.Duration) {
	t.link.Leave()
	t.queue.asleep.Set(&t.timer, t.owner, until)
}
