package rsr

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
	"github.com/vrp/vrp/internal/layer"
)

// A Config adjusts a server. Nil, like the zero value, is a good configuration.
type Config struct {
	// Logger gets what callers do not: the stacks of panics, and one-way requests that fail or never run.
	// Nil is slog.Default.
	Logger *slog.Logger
}

// A Server runs handlers for the requests that reach an endpoint. It is safe for concurrent use.
type Server struct {
	endpoint *vrp.Endpoint
	requests *vrp.Channel
	inbox    *inbox.Inbox
	services map[string]*service
	logger   *slog.Logger
	outbox   *outbox
	stopped  chan struct{}
	sent     later[sentReply]

	mu       sync.Mutex
	jobs     map[jobKey]*job
	canceled layer.Recent[jobKey] // cancellations that found no job, in case they overtook it
	drained  chan struct{}        // made by Shutdown, and closed when no job is left
}

// NewServer starts serving handlers, by name, until it or the endpoint closes. An endpoint has at most
// one server. The config may be nil.
func NewServer(endpoint *vrp.Endpoint, handlers map[string]Handler, config *Config) (*Server, error) {
	if endpoint == nil {
		return nil, layer.Prefix("rsr", layer.ErrNilEndpoint)
	}
	s := &Server{
		endpoint: endpoint, services: map[string]*service{}, outbox: newOutbox(endpoint),
		logger:  cmp.Or(cmp.Or(config, &Config{}).Logger, slog.Default()),
		stopped: make(chan struct{}), jobs: map[jobKey]*job{},
	}
	s.sent.interval, s.sent.handle = collectInterval, s.collect
	var err error
	for name, h := range handlers {
		s.services[name], err = newService(name, h)
		if err != nil {
			return nil, layer.Prefix("rsr", err)
		}
	}
	s.requests, err = layer.OpenServerChannel(endpoint, layer.RequestChannel)
	if err != nil {
		return nil, layer.Prefix("rsr", err)
	}
	s.inbox = inbox.New(context.Background(), endpoint, s.requests)
	go s.receive()
	go s.sweep()
	return s, nil
}

// Close drops the requests that wait and cancels those that run, without waiting for their handlers.
// Callers of the former get [ErrNoServer], and of the latter [ErrOutcomeUnknown]. The endpoint stays open.
// Close may be called more than once.
func (s *Server) Close() error {
	s.inbox.CatchUp() // or the callers of requests that lie unread would learn of it only from a probe
	err := s.requests.Close()
	<-s.stopped
	return err
}

// Shutdown refuses new requests with [ErrNoServer], waits until the others have run and their replies
// are delivered, and then closes the server. If ctx ends first, it closes the server and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	if s.drained == nil {
		s.drained = make(chan struct{})
		if len(s.jobs) == 0 {
			close(s.drained)
		}
	}
	s.mu.Unlock()
	select {
	case <-s.drained:
	case <-ctx.Done():
		_ = s.Close()
		return ctx.Err()
	}
	// The last acceptances must reach the endpoint before its own Shutdown, which is likely to follow.
	err := s.Close()
	posted := make(chan struct{})
	go func() {
		s.outbox.senders.Wait()
		close(posted)
	}()
	select {
	case <-posted:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Server) receive() {
	defer close(s.stopped)
	_ = s.inbox.Run(s.onMessage, s.onEvent) // it ends only when the server or the endpoint closes
	s.abortAll()
	s.outbox.close()
}

// onMessage never waits, so a cancellation is never stuck behind a request.
func (s *Server) onMessage(m *vrp.Message) {
	h, intact, ok := magic.Parse(m)
	if !ok || h.Kind.isAnswer() || h.Channel < layer.FirstFreeChannel {
		return
	}
	s.mu.Lock()
	k := s.dispatch(h, m, intact)
	s.mu.Unlock()
	if k != noAnswer {
		s.outbox.put(senderOf(m), h.As(k))
	}
}

const noAnswer kind = 0

// dispatch returns the answer that is due at once.
func (s *Server) dispatch(h header, m *vrp.Message, intact []byte) kind {
	key := jobKey{m.Identity, h.ID}
	switch j := s.jobs[key]; {
	case (h.Kind == kindCall || h.Kind == kindOneWay) && j == nil:
		return s.admit(h, m, intact)
	case h.Kind == kindCancel && j == nil:
		s.canceled.Add(key)
	case h.Kind == kindCancel:
		s.abort(j)
	case h.Kind == kindProbe && j == nil:
		return kindForgotten
	case h.Kind == kindProbe && j.Kind == kindOneWay:
		return kindAccepted
	case h.Kind == kindProbe:
		j.caller, j.heardAt = senderOf(m), time.Now()
	}
	return noAnswer
}

func (s *Server) admit(h header, m *vrp.Message, intact []byte) kind {
	r, ok := parseRequest(m, intact)
	v, bytes := s.services[string(r.name)], len(m.Data)+overhead
	switch {
	case !ok || s.canceled.Has(jobKey{m.Identity, h.ID}):
		return noAnswer
	case s.drained != nil:
		return kindClosing
	case v == nil:
		return kindUnknownHandler
	case len(r.holes) > 0 && !v.AcceptHoles:
		return kindHoles
	case !v.fits(bytes):
		return kindBusy
	}
	now := time.Now()
	s.enqueue(&job{
		delivery: &Delivery{Body: r.body, Holes: r.holes, From: m.From, Identity: m.Identity, OneWay: h.Kind == kindOneWay},
		header:   h, service: v, priority: r.priority, bytes: bytes, caller: senderOf(m), admittedAt: now, heardAt: now,
	}, r.timeout)
	if h.Kind == kindOneWay {
		return kindAccepted
	}
	return noAnswer
}
