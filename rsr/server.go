package rsr

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/vrp/vrp"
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
	services map[string]*service
	logger   *slog.Logger
	stopped  chan struct{}
	idle     chan *job // idle workers wait here; it is closed once no job can start
	idlers   atomic.Int32

	mu       sync.Mutex
	callers  map[vrp.Session]*caller
	jobs     int
	canceled layer.Recent[requestKey] // cancellations that found no job, in case they overtook it
	closing  bool
	drained  chan struct{} // made by Shutdown, and closed when no job is left
	// What unlock is to send and to log.
	notes   []dueNote
	dropped []*job
}

type dueNote struct {
	to *caller
	header
}

// NewServer starts serving handlers, by name, until it or the endpoint closes. An endpoint has at most
// one server. The config may be nil.
func NewServer(endpoint *vrp.Endpoint, handlers map[string]Handler, config *Config) (*Server, error) {
	if endpoint == nil {
		return nil, layer.Prefix("rsr", layer.ErrNilEndpoint)
	}
	s := &Server{
		endpoint: endpoint, services: map[string]*service{},
		logger:  cmp.Or(cmp.Or(config, &Config{}).Logger, slog.Default()),
		stopped: make(chan struct{}), idle: make(chan *job), callers: map[vrp.Session]*caller{},
	}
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
	go s.receive()
	return s, nil
}

// Close drops the requests that wait and cancels those that run, without waiting for their handlers.
// Callers of the former get [ErrNoServer], and of the latter [ErrOutcomeUnknown]. The endpoint stays open.
// Close may be called more than once.
func (s *Server) Close() error {
	s.mu.Lock()
	s.closing = true
	s.mu.Unlock()
	s.requests.Shutdown() // the requests that lie unread are owed an answer too
	<-s.stopped
	return nil
}

// Shutdown refuses new requests with [ErrNoServer], waits until the others have run and their replies
// are delivered, and then closes the server. If ctx ends first, it closes the server and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	if s.drained == nil {
		s.closing, s.drained = true, make(chan struct{})
		if s.jobs == 0 {
			close(s.drained)
		}
	}
	s.mu.Unlock()
	defer s.Close()
	select {
	case <-s.drained:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// receive never waits but for a message, so a cancellation is never stuck behind a request.
func (s *Server) receive() {
	defer close(s.stopped)
	for m, err := range layer.Dispatched(s.requests) {
		s.mu.Lock()
		switch {
		case err != nil:
			s.abortAll()
			close(s.idle)
		case m.End != nil:
			s.onEnd(m)
		default:
			s.onMessage(m)
		}
		s.unlock()
	}
}

// unlock releases the lock, and then does what must not be done with it.
func (s *Server) unlock() {
	notes, dropped := s.notes, s.dropped
	s.notes, s.dropped = nil, nil
	s.mu.Unlock()
	for _, n := range notes {
		n.to.put(note(n.header))
	}
	for _, j := range dropped {
		s.logDropped(j)
	}
}

// abortAll tells each caller whether its handler had started. Replies that are on their way go on.
func (s *Server) abortAll() {
	for _, c := range s.callers {
		for _, j := range c.jobs {
			switch {
			case j.answered:
				continue
			case j.Kind == kindCall && j.waitsIn != nil:
				s.answerLater(j, kindClosing)
			case j.Kind == kindCall:
				s.answerLater(j, kindClosed)
			}
			s.abort(j)
		}
	}
}

func (s *Server) onMessage(m *vrp.Message) {
	h, intact, ok := magic.Parse(m)
	if !ok || h.Channel < layer.FirstFreeChannel {
		return
	}
	c := s.callerOf(m)
	switch j := c.jobs[h.ID]; {
	case (h.Kind == kindCall || h.Kind == kindOneWay) && j == nil:
		if k := s.admit(c, h, m, intact); k != noAnswer {
			s.notes = append(s.notes, dueNote{c, h.As(k)})
			return
		}
	case h.Kind == kindCancel && j == nil:
		s.canceled.Add(requestKey{m.Session, h.ID})
	case h.Kind == kindCancel:
		s.abort(j)
	}
	s.release(c)
}

// admit returns the answer that is due at once.
func (s *Server) admit(c *caller, h header, m *vrp.Message, intact []byte) kind {
	r, ok := parseRequest(m, intact)
	v, bytes := s.services[string(r.name)], len(m.Data)+overhead
	switch {
	case !ok || s.canceled.Has(requestKey{m.Session, h.ID}):
		return noAnswer
	case s.closing:
		return kindClosing
	case v == nil:
		return kindUnknownHandler
	case len(r.holes) > 0 && !v.AcceptHoles:
		return kindHoles
	case !c.account(v).fits(bytes):
		return kindBusy
	}
	c.watch(s.requests)
	s.enqueue(&job{
		delivery: &Delivery{Body: r.body, Holes: r.holes, From: m.From, Identity: m.Identity, OneWay: h.Kind == kindOneWay},
		header:   h, account: c.account(v), caller: c, priority: r.priority, bytes: bytes,
	}, r.timeout)
	if h.Kind == kindOneWay {
		return kindAccepted
	}
	return noAnswer
}
