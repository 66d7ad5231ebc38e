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
func (r *Ring[T]) Push(member T) {
	if r.Len() == len(r.slots) {
		larger := Ring[T]{make([]T, max(2*len(r.slots), 4)), r.head, r.tail}
		for i := r.head; i < r.tail; i++ {
			*larger.At(i) = *r.At(i)
		}
		*r = larger
	}
	*r.At(r.tail) = member
	r.tail++
}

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
