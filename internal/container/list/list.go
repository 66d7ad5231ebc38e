// Package list is a doubly linked list whose links live inside its members, so that joining and
// leaving allocate nothing.
package list

import "iter"

// A List is a queue of *T. The zero value is empty.
type List[T any] struct {
	first, last *Link[T]
}

// A Link is a member's place in one list at a time. The zero value is in none.
type Link[T any] struct {
	previous, next *Link[T]
	list           *List[T]
	owner          *T
}

// Front returns the first member, or nil.
func (l *List[T]) Front() *T {
	if l.first == nil {
		return nil
	}
	return l.first.owner
}

// Back returns the last member, or nil.
func (l *List[T]) Back() *T {
	if l.last == nil {
		return nil
	}
	return l.last.owner
}

// Empty reports whether the list has no member.
func (l *List[T]) Empty() bool { return l.first == nil }

// PushBack moves owner's link k to the end, unless it is in l already.
func (l *List[T]) PushBack(k *Link[T], owner *T) {
	if k.list != l {
		l.InsertBefore(k, owner, nil)
	}
}

// InsertBefore moves owner's link k to just before next, or to the end if that is nil.
func (l *List[T]) InsertBefore(k *Link[T], owner *T, next *Link[T]) {
	k.Leave()
	previous := l.last
	if next != nil {
		previous = next.previous
	}
	*k = Link[T]{previous, next, l, owner}
	l.join(previous, k)
	l.join(k, next)
}

// All yields the members in order. The one just yielded may leave.
func (l *List[T]) All() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for k := l.first; k != nil; {
			next := k.next
			if !yield(k.owner) {
				return
			}
			k = next
		}
	}
}

// Backward yields the members from the last to the first. The one just yielded may leave.
func (l *List[T]) Backward() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for k := l.last; k != nil; {
			previous := k.previous
			if !yield(k.owner) {
				return
			}
			k = previous
		}
	}
}

// In reports whether the link is in l.
func (k *Link[T]) In(l *List[T]) bool { return k.list == l }

// Linked reports whether the link is in any list.
func (k *Link[T]) Linked() bool { return k.list != nil }

// Leave takes the link out of whichever list it is in, if any.
func (k *Link[T]) Leave() {
	if k.list != nil {
		k.list.join(k.previous, k.next)
		*k = Link[T]{}
	}
}

func (l *List[T]) join(a, b *Link[T]) {
	if a != nil {
		a.next = b
	} else {
		l.first = b
	}
	if b != nil {
		b.previous = a
	} else {
		l.last = a
	}
}
