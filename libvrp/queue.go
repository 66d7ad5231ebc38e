//go:build cgo && unix

package main

import (
	"context"
	"errors"
	"sync"
)

// A queue holds events or completions until they are taken.
type queue[T any] struct {
	*descriptor
	open  context.Context
	close context.CancelFunc

	mu      sync.Mutex
	items   []T
	changed chan struct{} // closes, and is replaced, when items does
}

func newQueue[T any]() *queue[T] {
	q := &queue[T]{changed: make(chan struct{})}
	q.open, q.close = context.WithCancel(context.Background())
	q.descriptor = newDescriptor(q)
	return q
}

func (q *queue[T]) Close() error {
	q.close()
	return nil
}

func (q *queue[T]) put(item T) { q.change(func(items []T) []T { return append(items, item) }) }

func (q *queue[T]) change(to func([]T) []T) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.set(to(q.items))
}

func (q *queue[T]) set(items []T) {
	close(q.changed)
	q.items, q.changed = items, make(chan struct{})
}

// until waits for done, which it calls with the lock held.
func (q *queue[T]) until(ctx context.Context, done func() bool) error {
	for {
		q.mu.Lock()
		ok, changed := done(), q.changed
		q.mu.Unlock()
		switch {
		case ok:
			return nil
		case q.open.Err() != nil:
			return errClosed
		case ctx.Err() != nil:
			return errTimeout
		}
		select {
		case <-changed:
		case <-q.open.Done():
		case <-ctx.Done():
		}
	}
}

func (q *queue[T]) take(ctx context.Context) (item T, err error) {
	defer q.update()
	err = q.until(ctx, func() bool {
		if len(q.items) == 0 {
			return false
		}
		item = q.items[0]
		q.set(q.items[1:])
		return true
	})
	return item, err
}

func (q *queue[T]) WaitReadable(ctx context.Context) error {
	err := q.until(ctx, func() bool { return len(q.items) > 0 })
	if errors.Is(err, errClosed) {
		return nil
	}
	return err
}
