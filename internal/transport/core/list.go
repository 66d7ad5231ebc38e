package core

// list is a queue whose links live inside its members, so that joining and leaving allocate nothing.
type list[T any] struct {
	first, last *link[T]
}

type link[T any] struct {
	previous, next *link[T]
	list           *list[T]
	owner          *T
}

func (l *list[T]) front() *T {
	if l.first == nil {
		return nil
	}
	return l.first.owner
}

// pushBack adds owner through its link k, unless it is in l already.
func (l *list[T]) pushBack(k *link[T], owner *T) {
	if k.list != l {
		k.leave()
		l.insert(k, owner, l.last, nil)
	}
}

func (l *list[T]) pushFront(k *link[T], owner *T) {
	k.leave()
	l.insert(k, owner, nil, l.first)
}

func (l *list[T]) insert(k *link[T], owner *T, previous, next *link[T]) {
	*k = link[T]{previous, next, l, owner}
	l.join(previous, k)
	l.join(k, next)
}

// leave takes the link out of whichever list it is in, if any.
func (k *link[T]) leave() {
	if k.list != nil {
		k.list.join(k.previous, k.next)
		*k = link[T]{}
	}
}

func (l *list[T]) join(a, b *link[T]) {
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
