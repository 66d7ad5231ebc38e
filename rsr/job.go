package rsr

import (
	"container/list"
	"context"
	"time"

	"github.com/vrp/vrp"
)

const (
	// lease is how long a call outlives its caller's last probe.
	lease         = 30 * time.Second
	sweepInterval = 5 * time.Second
)

// A job is a request from its admission until its reply has been delivered. So a probe that finds no
// job can be told that the request is forgotten: that answer cannot overtake a reply.
type job struct {
	header
	delivery *Delivery // given away when the handler starts
	service  *service
	priority vrp.Priority
	bytes    int
	inline   bool // it runs on the goroutine that reads requests
	ctx      context.Context
	cancel   context.CancelFunc

	// Guarded by the server's lock.
	queued              *list.Element
	caller              party // where it was last heard from
	admittedAt, heardAt time.Time
}

func (j *job) key() jobKey { return jobKey{j.caller.identity, j.ID} }

// enqueue is called with s.mu held, as are start, advance, abort and forget.
func (s *Server) enqueue(j *job, timeout time.Duration) {
	if timeout > 0 {
		j.ctx, j.cancel = context.WithTimeout(context.Background(), timeout)
	} else {
		j.ctx, j.cancel = context.WithCancel(context.Background())
	}
	s.jobs[j.key()] = j
	v := j.service
	v.requestBytes += j.bytes
	if v.mayStart() {
		j.inline = v.mayRunInline(j)
		s.start(j)
	} else {
		j.queued = v.queue.PushBack(j)
	}
}

func (s *Server) start(j *job) {
	j.service.running++
	if j.inline {
		s.inbox.Errand(func() { s.run(j) })
	} else {
		go s.run(j)
	}
}

// advance starts the waiting jobs that there is room for.
func (s *Server) advance(v *service) {
	for v.queue.Len() > 0 && v.mayStart() {
		j := v.queue.Remove(v.queue.Front()).(*job)
		j.queued = nil
		s.start(j)
	}
}

func (s *Server) abort(j *job) {
	j.cancel()
	if j.queued != nil {
		j.service.queue.Remove(j.queued)
		j.service.requestBytes -= j.bytes
		s.forget(j)
	}
}

func (s *Server) forget(j *job) {
	j.cancel()
	delete(s.jobs, j.key())
	if s.drained != nil && len(s.jobs) == 0 {
		close(s.drained)
	}
}

// sweep ends the jobs that nobody waits for any more.
func (s *Server) sweep() {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.stopped:
			return
		case <-ticker.C:
		}
		s.abortWhere(func(j *job) bool {
			return j.ctx.Err() != nil || j.Kind == kindCall && time.Since(j.heardAt) > lease
		})
	}
}

// abortAll is for a server that has closed. It tells each caller whether its handler had started.
func (s *Server) abortAll() {
	s.abortWhere(func(j *job) bool {
		if j.Kind == kindCall && j.queued != nil {
			s.outbox.put(j.caller, j.As(kindClosing))
		} else if j.Kind == kindCall {
			s.outbox.put(j.caller, j.As(kindClosed))
		}
		return true
	})
}

// abortWhere takes the lock, and logs without it.
func (s *Server) abortWhere(over func(*job) bool) {
	var dropped []*job
	s.mu.Lock()
	for _, j := range s.jobs {
		if over(j) {
			if j.queued != nil {
				dropped = append(dropped, j)
			}
			s.abort(j)
		}
	}
	s.mu.Unlock()
	for _, j := range dropped {
		s.logDropped(j)
	}
}

// logDropped is the only trace of a one-way request that was accepted and never ran.
func (s *Server) logDropped(j *job) {
	if j.Kind == kindOneWay {
		s.logger.Warn("rsr: a one-way request was dropped before it ran", "handler", j.service.name, "error", j.ctx.Err())
	}
}
