package rsr

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

func (s *Server) run(j *job) {
	var result answer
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
	reply, err := j.service.Func(j.ctx, delivery)
	if err == nil {
		return answer{kind: kindReply, body: reply}
	}
	if j.Kind == kindOneWay {
		s.logger.Warn("rsr: a one-way request failed", "handler", j.service.name, "error", err)
	}
	return failureOf(err)
}

// finish lets the next job run while this one's reply travels.
func (s *Server) finish(j *job, result answer) {
	v, replyBytes := j.service, 0
	var reply []byte
	if j.Kind == kindCall && j.ctx.Err() == nil {
		// The copy comes first, because the next request may reuse the handler's buffer.
		reply = result.encode(j.header)
		replyBytes = len(reply) + overhead
	}
	s.mu.Lock()
	caller := j.caller
	v.running--
	v.requestBytes -= j.bytes
	v.replyBytes += replyBytes
	s.advance(v)
	s.mu.Unlock()

	if reply != nil {
		s.reply(j, caller, reply)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	v.replyBytes -= replyBytes
	s.forget(j)
	s.advance(v)
}

// reply leaves any failure that it cannot report to the caller's next probe.
func (s *Server) reply(j *job, caller party, reply []byte) {
	f := vrp.Frame{Data: reply, Channel: j.Channel, Priority: j.priority, To: caller.identity}
	_, err := s.endpoint.Send(j.ctx, caller.addr, f)
	if _, tooLarge := errors.AsType[*vrp.LimitError](err); tooLarge || errors.Is(err, vrp.ErrInvalid) {
		f.Data = failure(kindError, 0, "its reply could not be sent: "+layer.Cause(err).Error()).encode(j.header)
		_, _ = s.endpoint.Send(j.ctx, caller.addr, f)
	}
}
