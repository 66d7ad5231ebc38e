package rsr

import (
	"errors"

	"github.com/vrp/vrp"
)

// A caller is one run of a peer, for as long as it has jobs or answers on their way. The server's lock guards it.
type caller struct {
	outbox
	stop     func() // its watch; nil once that has ended
	jobs     map[uint64]*job
	accounts map[*service]*account
}

// A requestKey gives each session ids of its own, since they are no secret among trusted peers.
type requestKey struct {
	session vrp.Session
	id      uint64
}

// callerOf is called with s.mu held, as are release and onEnd.
func (s *Server) callerOf(m *vrp.Message) *caller {
	c := s.callers[m.Session]
	if c == nil {
		c = &caller{jobs: map[uint64]*job{}, accounts: map[*service]*account{}}
		c.endpoint, c.to = s.endpoint, party{m.From, m.Session}
		c.collected = func(ended []letter, _ bool) { s.collected(c, ended) }
		s.callers[m.Session] = c
	}
	return c
}

func (c *caller) account(v *service) *account {
	if c.accounts[v] == nil {
		c.accounts[v] = &account{service: v}
	}
	return c.accounts[v]
}

func (c *caller) watch(requests *vrp.Channel) {
	if c.stop == nil {
		c.stop, _ = requests.Watch(c.to.session, 0) // both are valid
	}
}

func (c *caller) stopWatching() {
	if c.stop != nil {
		c.stop()
		c.stop = nil
	}
}

// release forgets a caller on which nothing hangs.
func (s *Server) release(c *caller) {
	if len(c.jobs) == 0 && !c.busy() && s.callers[c.to.session] == c {
		c.stopWatching()
		delete(s.callers, c.to.session)
	}
}

// onEnd ends the calls of a caller that has gone. One that was only cut off may still be waiting, and is told.
func (s *Server) onEnd(m *vrp.Message) {
	c := s.callers[m.Session]
	if c == nil {
		return
	}
	c.stopWatching()
	// A caller may well say goodbye as soon as its one-way request is accepted, and still want it run.
	dropped, silent := errors.Is(m.End, vrp.ErrDropped), errors.Is(m.End, vrp.ErrPeerSilent)
	for _, j := range c.jobs {
		awaited := j.Kind == kindCall && !j.answered
		if awaited && silent {
			s.answerLater(j, kindForgotten)
		}
		if awaited || dropped {
			s.abort(j)
		}
	}
}

// collected ends the jobs whose replies have arrived, or never will.
func (s *Server) collected(c *caller, ended []letter) {
	s.mu.Lock()
	defer s.unlock()
	for i := range ended {
		if j := ended[i].job; j != nil {
			j.charge(0, -len(ended[i].data)-overhead)
			s.forget(j)
			s.advance(j.service)
		}
	}
	s.release(c)
}
