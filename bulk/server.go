package bulk

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

var errServerClosed = layer.Restate(vrp.ErrClosed, "the server has closed")

// A Server answers clients. It is safe for concurrent use, but its Observer must not wait for it to stop.
type Server struct {
	config    Config
	channels  map[*vrp.Endpoint]*vrp.Channel
	refusals  chan struct{} // holds a token for each
	running   atomic.Int64
	workers   sync.WaitGroup
	observing sync.Mutex
	jobs      jobTable

	serving context.Context // its cause is why the server stops
	cancel  context.CancelCauseFunc
	stopped chan struct{}

	mu      sync.Mutex
	conns   map[*conn.Conn]bool
	closing bool // no transfer may start
}

// NewServer starts serving files, until it or one of its endpoints closes. An endpoint has at most one server.
func NewServer(endpoint *vrp.Endpoint, config *Config) (*Server, error) {
	if endpoint == nil {
		return nil, public(layer.ErrNilEndpoint)
	}
	c := *cmp.Or(config, &Config{})
	if err := c.check(); err != nil {
		return nil, public(err)
	}
	c.MaxTransfers = cmp.Or(c.MaxTransfers, defaultMaxTransfers)
	s := &Server{
		config: c, channels: map[*vrp.Endpoint]*vrp.Channel{}, refusals: make(chan struct{}, maxRefusals),
		stopped: make(chan struct{}), conns: map[*conn.Conn]bool{},
	}
	s.jobs = jobTable{once: c.Once, stop: s.stop, holders: map[protocol.Tag][]*conn.Conn{}}
	for _, e := range append([]*vrp.Endpoint{endpoint}, c.ExtraEndpoints...) {
		channel, err := layer.OpenServerChannel(e, layer.FileChannel)
		if err != nil {
			s.closeChannels()
			return nil, public(err)
		}
		s.channels[e] = channel
	}
	s.serving, s.cancel = context.WithCancelCause(context.Background())
	go s.run()
	return s, nil
}

// Wait waits until the server has closed. With Config.Once it returns the outcome of the transfer, if there
// was one. Otherwise its error matches [vrp.ErrClosed], or is ctx's: if ctx ends first, it closes the server.
func (s *Server) Wait(ctx context.Context) error {
	select {
	case <-s.stopped:
	case <-ctx.Done():
		s.stop(ctx.Err())
		<-s.stopped
	}
	if s.jobs.ran {
		return s.jobs.outcome
	}
	return public(context.Cause(s.serving))
}

// Close interrupts the transfers that run, and waits while they tell their clients and save their places.
// The clients get [ErrInterrupted]. The endpoints stay open. Close may be called more than once.
func (s *Server) Close() error {
	s.stop(errServerClosed)
	<-s.stopped
	return nil
}

// Shutdown refuses new transfers with [ErrNoServer], waits until the others have ended, and then closes
// the server. If ctx ends first, it closes the server and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.closing = true
	s.stopIfDrained()
	s.mu.Unlock()
	select {
	case <-s.stopped:
		return nil
	case <-ctx.Done():
		_ = s.Close()
		return ctx.Err()
	}
}

// stopIfDrained is called with s.mu held.
func (s *Server) stopIfDrained() {
	if s.closing && len(s.conns) == 0 {
		s.cancel(errServerClosed)
	}
}

// stop does not wait. Only the first cause counts.
func (s *Server) stop(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closing = true
	s.cancel(cause)
	for c := range s.conns {
		c.Fail(protocol.Interrupted(cause))
	}
}

func (s *Server) run() {
	for endpoint, channel := range s.channels {
		s.workers.Go(func() { s.listen(endpoint, channel) })
	}
	<-s.serving.Done()
	for _, channel := range s.channels {
		channel.Shutdown()
	}
	s.workers.Wait()
	s.closeChannels()
	close(s.stopped)
}

func (s *Server) closeChannels() {
	for _, channel := range s.channels {
		_ = channel.Close() // never fails
	}
}
