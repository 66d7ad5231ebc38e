package tunnel

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/stream"
)

// portPatience is how long a silent client keeps its ports. It may have restarted, and then it needs them itself.
// If it has not, it asks for them again once it is back. Its connections go on meanwhile.
const portPatience = 30 * time.Second

// A Server is the far side, for any number of clients on one endpoint.
type Server struct {
	*node
	policy    forward.Policy
	name      func(vrp.Identity, netip.AddrPort) string
	stop      context.CancelFunc
	listeners []*stream.Listener

	clients, connections atomic.Int64
}

// Serve starts a server. The notices call each client what name returns.
func Serve(endpoint *vrp.Endpoint, policy forward.Policy, name func(vrp.Identity, netip.AddrPort) string, o Options) (*Server, error) {
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{node: newNode(o), policy: policy, name: name, stop: stop}
	for _, service := range []struct {
		name     string
		patience time.Duration
		handle   func(context.Context, line)
	}{
		{exitService, o.Patience, s.callTarget},
		{portService, min(o.Patience, portPatience), s.holdPort},
		{checkService, o.Patience, s.answerChecks},
		{presenceService, o.Patience, s.attend}, // last, since a client starts with it
	} {
		listener, err := s.serve(endpoint, service.name, service.patience, func(l line) { service.handle(ctx, l) })
		if err != nil {
			_ = s.Close()
			return nil, err
		}
		s.listeners = append(s.listeners, listener)
	}
	return s, nil
}

// Close resets every connection, and closes every port. The endpoint stays open.
func (s *Server) Close() error {
	for _, listener := range s.listeners {
		_ = listener.Close()
	}
	s.stop()
	s.workers.Wait()
	return nil
}

func (s *Server) nameOf(l line) string { return s.name(l.Identity(), l.addr()) }

func (s *Server) attend(ctx context.Context, l line) {
	s.clients.Add(1)
	defer s.clients.Add(-1)
	present, done := l.within(ctx)
	defer done()
	s.notef("%s has connected", s.nameOf(l))
	<-present.Done()
	if ctx.Err() == nil {
		s.notef("%s has left", s.nameOf(l))
	}
}

func (s *Server) callTarget(ctx context.Context, l line) {
	s.connections.Add(1)
	defer s.connections.Add(-1)
	exit{s.node, s.policy.ToReach, func(l line, target forward.Address, err error) {
		s.notef("%s cannot reach %v: %v", s.nameOf(l), target, err)
	}}.handle(ctx, l)
}

func (s *Server) holdPort(ctx context.Context, l line) {
	wanted, done := l.within(ctx)
	defer done()
	r, err := receive[portRequest](l)
	if err != nil {
		return
	}
	var p *port
	if again := r.Listen; again.Port == 0 && r.Before != 0 {
		again.Port = r.Before
		p, _ = s.bind(wanted, s.policy, again) // any other will do
	}
	if p == nil {
		p = s.bindWhenFree(wanted, s.policy, r.Listen, streak{}, func(err error) {
			s.notef("%s cannot listen on %v: %v", s.nameOf(l), r.Listen, refusalOf(err))
			_ = send(l, reply{Refusal: refusalOf(err)})
		})
	}
	if p == nil {
		return
	}
	s.notef("%s listens on %v", s.nameOf(l), p.bound)
	_ = send(l, reply{Bound: p.bound})
	dial := l.dialer(s.Patience)
	entry{s.node, r.Forwarding, p, func(ctx context.Context, service string) (line, error) {
		l, err := dial(ctx, service)
		if err == nil {
			s.connections.Add(1)
			context.AfterFunc(l.Context(), func() { s.connections.Add(-1) })
		}
		return l, err
	}}.run(ctx, wanted)
}
