// Package spool stands between a live stream and a socket. Even a UDP socket makes its writer wait, once the link below it stalls.
package spool

import "time"

const (
	// length holds the burst of a large key frame, in datagrams.
	length = 8192
	// patience is how long an item may wait, so that a slow link causes loss and not ever more delay.
	patience = time.Second
)

// A Spool hands items to one function, in order, on a goroutine of its own.
type Spool[T any] struct {
	queue      chan entry[T]
	stop, done chan struct{}
}

type entry[T any] struct {
	item T
	at   time.Time
}

// New starts a Spool. It calls dropped, on its own goroutine, for each item that has waited too long.
func New[T any](write func(T), dropped func()) *Spool[T] {
	s := &Spool[T]{queue: make(chan entry[T], length), stop: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(s.done)
		for stopped := false; !stopped || len(s.queue) > 0; {
			select {
			case e := <-s.queue:
				if time.Since(e.at) > patience || len(s.queue) >= length-1 {
					dropped()
				} else {
					write(e.item)
				}
			case <-s.stop:
				stopped = true
			}
		}
	}()
	return s
}

// Put never waits. It drops the item if the Spool is full.
func (s *Spool[T]) Put(item T) {
	select {
	case s.queue <- entry[T]{item, time.Now()}:
	default:
	}
}

// Close gives what waits a short time to be written. Call it once, and close the socket afterwards to end a write that hangs.
func (s *Spool[T]) Close() {
	close(s.stop)
	select {
	case <-s.done:
	case <-time.After(patience):
	}
}
