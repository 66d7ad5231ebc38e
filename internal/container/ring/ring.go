// Package ring is a first-in, first-out queue whose members keep their index for life.
package ring

// A Ring holds the members with indexes from Head up to Tail. The zero value is empty.
type Ring[T any] struct {
	slots      []T // a power of two of them
	head, tail uint64
}

// Head returns the index of the oldest member.
func (r *Ring[T]) Head() uint64 { return r.head }

// Tail returns the index that the next member will get.
func (r *Ring[T]) Tail() uint64 { return r.tail }

// Len returns the number of members.
func (r *Ring[T]) Len() int { return int(r.tail - r.head) }

// At returns the member with this index, which must be from Head up to Tail.
// The pointer is good until the next Push.
func (r *Ring[T]) At(index uint64) *T { return &r.slots[index&uint64(len(r.slots)-1)] }

// Push adds a member.
func (r *Ring[T]) Push(member T) { *r.Extend() = member }

// Extend adds a member and returns it, to be filled in place. It holds whatever Skip left there.
func (r *Ring[T]) Extend() *T {
	if r.Len() == len(r.slots) {
		r.grow()
	}
	r.tail++
	return r.At(r.tail - 1)
}

func (r *Ring[T]) grow() {
	larger := Ring[T]{make([]T, max(2*len(r.slots), 4)), r.head, r.tail}
	for i := r.head; i < r.tail; i++ {
		*larger.At(i) = *r.At(i)
	}
	*r = larger
}

// Skip is a quicker Pop for a member that is not wanted, and holds no pointer.
func (r *Ring[T]) Skip() { r.head++ }

// Pop removes the oldest member, of which there must be one.
func (r *Ring[T]) Pop() T {
	var zero T
	slot := r.At(r.head)
	member := *slot
	*slot = zero
	r.head++
	return member
}

// Restart drops every member and their memory. The next one gets this index.
func (r *Ring[T]) Restart(index uint64) { *r = Ring[T]{head: index, tail: index} }

// Trim frees the memory of an empty ring.
func (r *Ring[T]) Trim() {
	if r.Len() == 0 {
		r.slots = nil
	}
}
