package rsr

import (
	"fmt"
	"runtime/debug"
)

// maxIdleWorkers bounds the goroutines that are kept for the stacks that they have grown.
const maxIdleWorkers = 128

func (s *Server) work(j *job) {
	for j != nil {
		s.run(j)
		j = nil
		if s.idlers.Add(1) <= maxIdleWorkers {
			j = <-s.idle
		}
		s.idlers.Add(-1)
	}
}

func (s *Server) run(j *job) {
	var result answer
	// This is deferred so that it follows a panic or runtime.Goexit too.
	defer func() {
		if result.kind == noAnswer {
			text := "it called runtime.Goexit"
			if value := recover(); value != nil {
				text = fmt.Sprint(value)
			}
			s.logger.Error("rsr: a handler panicked", "handler", j.name, "panic", text, "stack", string(debug.Stack()))
			result = failure(kindPanic, 0, text)
		}
		s.finish(j, result)
	}()
	result = s.invoke(j)
}

func (s *Server) invoke(j *job) answer {
	delivery := j.delivery
	j.delivery = nil
	if j.ctx.Err() != nil {
		s.logDropped(j)
		return answer{kind: kindForgotten}
	}
	reply, err := j.Func(j.ctx, delivery)
	if err == nil {
		if err := checkSize(s.endpoint, reply); err != nil {
			return unsent(err)
		}
		return answer{kind: kindReply, body: reply}
	}
	if j.Kind == kindOneWay {
		s.logger.Warn("rsr: a one-way request failed", "handler", j.name, "error", err)
	}
	return failureOf(err)
}

// finish lets the next job run while this one's reply travels.
func (s *Server) finish(j *job, result answer) {
	var reply []byte
	if j.Kind == kindCall && j.ctx.Err() == nil {
		// The copy comes first, because the next request may reuse the handler's buffer.
		reply = result.encode(j.header)
	}
	s.mu.Lock()
	j.running--
	j.charge(-j.bytes, 0)
	replies := reply != nil && !j.answered
	if replies {
		j.answered = true
		j.charge(0, len(reply)+overhead)
	} else {
		s.forget(j)
	}
	if replies && s.drained != nil {
		j.caller.hurry()
	}
	s.advance(j.service)
	s.mu.Unlock()
	if replies {
		j.caller.put(letter{header: j.As(result.kind), data: reply, priority: j.priority, job: j})
	}
}

// logDropped is the only trace of a one-way request that was accepted and never ran.
func (s *Server) logDropped(j *job) {
	if j.Kind == kindOneWay {
		s.logger.Warn("rsr: a one-way request was dropped before it ran", "handler", j.name, "error", j.ctx.Err())
	}
}
