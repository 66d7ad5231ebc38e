package perf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// A Listener serves tests. Its functions are called one at a time, for each flow by itself.
type Listener struct {
	// Once makes Serve return after one test, with the error of its first flow that failed.
	Once     bool
	Started  func(client roster.Peer, plan Plan)
	Progress func(client roster.Peer, plan Plan, r Report)
	Finished func(client roster.Peer, plan Plan, summary Report, err error)
}

// Serve answers clients on endpoint until ctx ends, and then returns its cause.
func (l Listener) Serve(ctx context.Context, endpoint *vrp.Endpoint) error {
	ctx, stop := context.WithCancelCause(ctx)
	s := &server{Listener: l, endpoint: endpoint, flows: map[vrp.Session]*flow{}, stop: stop}
	for ctx.Err() == nil {
		m, err := endpoint.Receive(ctx)
		if err != nil {
			stop(err)
			break
		}
		s.dispatch(ctx, m)
		m.Release()
	}
	s.workers.Wait()
	if err := context.Cause(ctx); !errors.Is(err, errServed) {
		return err
	}
	return nil
}

var errServed = errors.New("the one test is over")

type server struct {
	Listener
	endpoint *vrp.Endpoint
	workers  sync.WaitGroup
	stop     context.CancelCauseFunc
	calling  sync.Mutex // held while one of the Listener's functions runs

	mu       sync.Mutex
	flows    map[vrp.Session]*flow
	refusing int
	// With Once: the test and whose it is, how many of its flows have ended, and the first failure.
	only     *offer
	owner    vrp.Identity
	finished int
	failure  error
}

func (s *server) dispatch(ctx context.Context, m *vrp.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.flows[m.Session]; f != nil {
		f.take(m)
		return
	}
	c, _ := parseControl(m.Data)
	if c.Offer == nil {
		return
	}
	f := newFlow(s.endpoint, roster.SenderOf(m), c.Offer.Plan)
	f.bind(m)
	if err := s.admit(c.Offer, m.Identity); err != nil {
		s.refuse(ctx, f, err)
		return
	}
	s.flows[m.Session] = f
	s.workers.Go(func() { s.finish(ctx, f, s.serve(ctx, f)) })
}

func (s *server) admit(o *offer, from vrp.Identity) error {
	switch {
	case len(s.flows) >= MaxFlows:
		return fmt.Errorf("it is serving %d flows already", MaxFlows)
	case s.only != nil && (s.only.Test != o.Test || s.owner != from):
		return errors.New("it serves one test only, and that has begun")
	}
	err := o.Plan.Validate()
	if err == nil && s.Once {
		s.only, s.owner = o, from
	}
	return err
}

// refuse tells the client why, unless too many are being told already.
func (s *server) refuse(ctx context.Context, f *flow, reason error) {
	if s.refusing >= MaxFlows {
		return
	}
	s.refusing++
	s.workers.Go(func() {
		_ = f.say(ctx, control{Refusal: reason.Error()})
		s.mu.Lock()
		defer s.mu.Unlock()
		s.refusing--
	})
}

func (s *server) serve(ctx context.Context, f *flow) error {
	stopWatching := f.watch()
	defer stopWatching()
	call := func(do func()) {
		s.calling.Lock()
		defer s.calling.Unlock()
		do()
	}
	call(func() { s.Started(f.peer(), f.plan) })
	var summary Report
	err := f.say(ctx, control{})
	if err == nil {
		summary, err = f.run(ctx, f.plan.Reverse, func(r Report) { call(func() { s.Progress(f.peer(), f.plan, r) }) })
	}
	if ctx.Err() == nil {
		call(func() { s.Finished(f.peer(), f.plan, summary, err) })
	}
	return err
}

func (s *server) finish(ctx context.Context, f *flow, err error) {
	s.mu.Lock()
	delete(s.flows, f.other.Load().session)
	s.finished++
	s.failure = cmp.Or(s.failure, err)
	idle, finished, failure := len(s.flows) == 0, s.finished, s.failure
	s.mu.Unlock()
	switch {
	case !s.Once || !idle:
	case failure != nil || finished >= f.plan.Flows:
		s.stop(cmp.Or(failure, errServed))
	default:
		s.awaitStragglers(ctx, finished)
	}
}

// awaitStragglers gives the test's other flows time to call.
func (s *server) awaitStragglers(ctx context.Context, finished int) {
	select {
	case <-ctx.Done():
	case <-time.After(patience):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.flows) == 0 && s.finished == finished {
		s.stop(fmt.Errorf("only %d of %d flows called", finished, s.only.Plan.Flows))
	}
}
