package rsr

import (
	"container/list"
	"context"
	"time"

	"github.com/vrp/vrp"
)

// A job is a request from its admission until its reply has been delivered.
type job struct {
	header
	*account
	caller   *caller
	delivery *Delivery // given away when the handler starts
	priority vrp.Priority
	bytes    int
	ctx      context.Context
	cancel   context.CancelFunc

	// Guarded by the server's lock.
	waitsIn  *list.List // its service's queue or its account's, until it starts
	place    *list.Element
	answered bool
}

// enqueue is called with s.mu held, as is all in this file.
func (s *Server) enqueue(j *job, timeout time.Duration) {
	if timeout > 0 {
		j.ctx, j.cancel = context.WithTimeout(context.Background(), timeout)
	} else {
		j.ctx, j.cancel = context.WithCancel(context.Background())
	}
	j.caller.jobs[j.ID] = j
	s.jobs++
	j.charge(j.bytes, 0)
	if j.running < j.Concurrency && !j.backedUp() {
		s.start(j)
		return
	}
	j.waitsIn, j.place = &j.queue, j.queue.PushBack(j)
	s.advance(j.service)
	if timeout > 0 {
		context.AfterFunc(j.ctx, func() {
			s.mu.Lock()
			defer s.unlock()
			s.abort(j)
		})
	}
}

func (j *job) stopWaiting() {
	j.waitsIn.Remove(j.place)
	j.waitsIn, j.place = nil, nil
}

func (s *Server) start(j *job) {
	j.running++
	select {
	case s.idle <- j:
	default:
		go s.work(j)
	}
}

// advance starts the waiting jobs that there is room for, and sets aside those of slow callers.
func (s *Server) advance(v *service) {
	for v.queue.Len() > 0 && v.running < v.Concurrency {
		j := v.queue.Front().Value.(*job)
		j.stopWaiting()
		if j.backedUp() {
			j.waitsIn, j.place = &j.held, j.held.PushBack(j)
			j.caller.hurry()
		} else {
			s.start(j)
		}
	}
}

// resume puts jobs that were set aside in line again, as many as could start.
func (a *account) resume() {
	for n := 0; n < a.Concurrency && a.held.Len() > 0 && !a.backedUp(); n++ {
		j := a.held.Front().Value.(*job)
		j.stopWaiting()
		j.waitsIn, j.place = &a.queue, a.queue.PushBack(j)
	}
}

func (s *Server) abort(j *job) {
	j.cancel()
	if j.waitsIn != nil {
		j.stopWaiting()
		j.charge(-j.bytes, 0)
		s.forget(j)
		s.dropped = append(s.dropped, j)
	}
}

func (s *Server) forget(j *job) {
	j.cancel()
	delete(j.caller.jobs, j.ID)
	j.resume()
	s.release(j.caller)
	s.jobs--
	if s.drained != nil && s.jobs == 0 {
		close(s.drained)
	}
}

// answerLater ends a call with a note, which goes when the lock is released.
func (s *Server) answerLater(j *job, k kind) {
	j.answered = true
	s.notes = append(s.notes, dueNote{j.caller, j.As(k)})
}
