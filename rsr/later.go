package rsr

import (
	"sync"
	"time"
)

// A later hands on each item between one and two intervals after it was added. One timer serves them all.
type later[T any] struct {
	interval time.Duration
	handle   func([]T)

	mu      sync.Mutex
	young   []T
	running bool
}

func (l *later[T]) add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.young = append(l.young, item)
	if !l.running {
		l.running = true
		time.AfterFunc(l.interval, func() { l.turn(nil) })
	}
}

func (l *later[T]) turn(due []T) {
	l.handle(due)
	clear(due)
	l.mu.Lock()
	defer l.mu.Unlock()
	next := l.young
	l.young, l.running = nil, len(next) > 0
	if l.running {
		l.young = due[:0]
		time.AfterFunc(l.interval, func() { l.turn(next) })
	}
}
