package rsr

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/vrp/vrp"
)

func (s *Server) run(j *job) {
	var result answer
	start := time.Now()
	// This is deferred so that it follows a panic or runtime.Goexit too.
	defer func() {
		if result.kind == noAnswer {
			text := "it called runtime.Goexit"
			if value := recover(); value != nil {
				text = fmt.Sprint(value)
			}
			s.logger.Error("rsr: a handler panicked", "handler", j.service.name, "panic", text, "stack", string(debug.Stack()))
			result = failure(kindPanic, 0, text)
		}
		s.finish(j, result, time.Since(start))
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
	reply, err := j.service.Func(j.ctx, delivery)
	if err == nil {
		if err := checkSize(s.endpoint, reply); err != nil {
			return unsent(err)
		}
		return answer{kind: kindReply, body: reply}
	}
	if j.Kind == kindOneWay {
		s.logger.Warn("rsr: a one-way request failed", "handler", j.service.name, "error", err)
	}
	return failureOf(err)
}

// finish lets the next job run while this one's reply travels.
func (s *Server) finish(j *job, result answer, took time.Duration) {
	v, replyBytes := j.service, 0
	var reply []byte
	if j.Kind == kindCall && j.ctx.Err() == nil {
		// The copy comes first, because the next request may reuse the handler's buffer.
		reply = result.encode(j.header)
		replyBytes = len(reply) + overhead
	}
	s.mu.Lock()
	r := sentReply{job: j, caller: j.caller, bytes: replyBytes}
	v.running--
	v.requestBytes -= j.bytes
	v.replyBytes += replyBytes
	v.noteRun(took, j.inline)
	s.advance(v)
	s.mu.Unlock()
	if reply == nil {
		s.endReply(r)
		return
	}
	var err error
	r.pending, err = s.endpoint.Post(j.ctx, r.caller.addr, r.frame(reply))
	switch {
	case err != nil:
		s.failReply(r, err)
	case j.inline:
		s.sent.add(r)
	default:
		s.awaitReply(r)
	}
}

func (r sentReply) frame(data []byte) vrp.Frame {
	return vrp.Frame{Data: data, Channel: r.job.Channel, Priority: r.job.priority, To: r.caller.identity, Borrow: true}
}

func (s *Server) awaitReply(r sentReply) {
	if _, err := r.pending.Wait(r.job.ctx); err != nil {
		s.failReply(r, err)
	} else {
		s.endReply(r)
	}
}

// failReply leaves any failure that it cannot report to the caller's next probe.
func (s *Server) failReply(r sentReply, err error) {
	if _, tooLarge := errors.AsType[*vrp.LimitError](err); tooLarge || errors.Is(err, vrp.ErrInvalid) {
		excuse := unsent(err).encode(r.job.header)
		_, _ = s.endpoint.Send(r.job.ctx, r.caller.addr, r.frame(excuse))
	}
	s.endReply(r)
}

func (s *Server) endReply(r sentReply) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r.job.service.replyBytes -= r.bytes
	s.forget(r.job)
	s.advance(r.job.service)
}
