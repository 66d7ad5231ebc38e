package ring

// A Log is a queue whose members are added in order and taken out in any. It frees a member's slot
// once all before it have gone too. Members must hold no pointers. The zero value is empty.
type Log[T any] struct {
	entries Ring[entry[T]]
	present int
}

type entry[T any] struct {
	member  T
	present bool
}

// An Index names a member of a Log. It wraps, which is safe while the log is shorter than 2^32.
type Index uint32

// A Span is the indexes from Start up to, and not including, End.
type Span struct{ Start, End Index }

// Len returns how many members have not been taken.
func (l *Log[T]) Len() int { return l.present }

// Next returns the index that the next member will get.
func (l *Log[T]) Next() Index { return Index(l.entries.Tail()) }

// Push adds a member.
func (l *Log[T]) Push(member T) { *l.Extend() = member }

// Extend adds a member and returns it, to be filled in place. It may hold an earlier one.
func (l *Log[T]) Extend() *T {
	e := l.entries.Extend()
	e.present = true
	l.present++
	return &e.member
}

// Take removes the member at index, which must be present. The result is good until the next Push.
func (l *Log[T]) Take(index Index) *T {
	e := l.entries.At(uint64(index)) // the ring looks only at the low bits
	e.present = false
	l.present--
	for l.entries.Len() > 0 && !l.entries.At(l.entries.Head()).present {
		l.entries.Skip()
	}
	return &e.member
}

// Oldest returns the index of the oldest member, of which there must be one.
func (l *Log[T]) Oldest() Index { return Index(l.entries.Head()) }

// Clear drops every member and frees the memory.
func (l *Log[T]) Clear() {
	l.entries.Restart(l.entries.Tail())
	l.present = 0
}

// At returns a member that has not been taken.
func (l *Log[T]) At(index Index) *T { return &l.entries.At(uint64(index)).member }
