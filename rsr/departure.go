package rsr

import (
	"errors"
	"time"

	"github.com/vrp/vrp"
)

// eventLag is the longest that a goodbye is thought to wait before the server acts on it.
const eventLag = time.Second

// onEvent follows a caller that moves, and ends the jobs of one that has left.
func (s *Server) onEvent(event vrp.PeerEvent) {
	caller := party{event.Peer, event.Identity}
	if event.State == vrp.PeerMoved {
		s.follow(party{event.Former, event.Identity}, caller)
		return
	}
	// A caller may well say goodbye as soon as its one-way request is accepted, and still want it run.
	dropped := errors.Is(event.Err, vrp.ErrDropped)
	// It is asked under the lock, so that no job is admitted between the answer and its use.
	asked, back := false, false
	s.abortWhere(func(j *job) bool {
		if j.caller != caller || j.Kind == kindOneWay && !dropped {
			return false
		}
		if !asked {
			asked, back = true, s.mayBeBack(caller)
		}
		return !back || time.Since(j.admittedAt) > eventLag
	})
}

func (s *Server) follow(from, to party) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, j := range s.jobs {
		if j.caller == from {
			j.caller = to
		}
	}
}

// mayBeBack reports whether a caller's newest jobs may have come after its goodbye. Their leases then decide.
func (s *Server) mayBeBack(caller party) bool {
	stats, _ := s.endpoint.PeerStats(caller.addr)
	return stats.State == vrp.PeerConnected && stats.Identity == caller.identity
}

// onEvent wakes the requests whose server may have left.
func (c *Client) onEvent(event vrp.PeerEvent) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, w := range c.waiting {
		if w.goodbye.Note(event, w.server.addr, w.server.identity) && len(w.suspicion) == 0 {
			w.suspicion <- struct{}{}
		}
	}
}

// checkServer is for a request that has arrived. If its server has left, gone says why. If the server
// has left and come back, or another has left under its name, only doubt does.
func (c *Client) checkServer(w *waiter) (gone, doubt error) {
	c.mu.Lock()
	goodbye := w.goodbye
	c.mu.Unlock()
	return goodbye.Confirm(c.endpoint, w.server.addr, w.server.identity), goodbye.Cause()
}
