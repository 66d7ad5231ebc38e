package driver

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/udp"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A pipeSocket is one end of a lossless path with no delay. Its reads can be interrupted, as on Linux.
type pipeSocket struct {
	addr              netip.AddrPort
	in, out           chan []datagram.Batch
	interrupt, closed chan struct{}
	spins, writes     atomic.Int64
}

func (s *pipeSocket) Read() ([]datagram.Batch, error) {
	select {
	case batches := <-s.in:
		return batches, nil
	case <-s.interrupt:
		return nil, nil
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

func (s *pipeSocket) ReadSoon() ([]datagram.Batch, error) {
	s.spins.Add(1)
	return s.Read()
}

func (s *pipeSocket) Write(batches []datagram.Batch) {
	s.writes.Add(1)
	var copies []datagram.Batch
	for _, batch := range batches {
		copies = append(copies, datagram.Batch{Data: slices.Clone(batch.Data), Segment: batch.Segment, Peer: s.addr})
	}
	select {
	case s.out <- copies:
	case <-s.closed:
	}
}

func (s *pipeSocket) Interrupt() bool          { signal(s.interrupt); return true }
func (s *pipeSocket) Writers(int) []udp.Writer { return []udp.Writer{s} }
func (s *pipeSocket) Addr() netip.AddrPort     { return s.addr }
func (*pipeSocket) Reaches(netip.Addr) bool    { return true }
func (*pipeSocket) Info() udp.Info             { return udp.Info{} }
func (s *pipeSocket) Close() error             { close(s.closed); return nil }

// A host is a driver with one peer.
type host struct {
	*Driver
	t      *testing.T
	socket *pipeSocket
	peer   netip.AddrPort
}

// newHosts gives config to the client alone. It needs virtual time.
func newHosts(t *testing.T, config Config) (client, server *host) {
	a, b := netip.MustParseAddrPort("10.0.0.1:9000"), netip.MustParseAddrPort("10.0.0.2:9000")
	toA, toB := make(chan []datagram.Batch, 4096), make(chan []datagram.Batch, 4096)
	return newHost(t, config, a, b, toA, toB), newHost(t, Config{}, b, a, toB, toA)
}

func newHost(t *testing.T, config Config, addr, peer netip.AddrPort, in, out chan []datagram.Batch) *host {
	socket := &pipeSocket{addr: addr, in: in, out: out, interrupt: make(chan struct{}, 1), closed: make(chan struct{})}
	config.Core.Self, config.Socket, config.CallerIO = addr, socket, true
	config.Closed = func(error) {}
	config.FrameFailed = func(_ netip.AddrPort, outcome *send.Outcome, cause error) error {
		return cmp.Or(cause, fmt.Errorf("cause %d", outcome.Cause))
	}
	h := &host{Driver: New(true), t: t, socket: socket, peer: peer}
	h.Start(config)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return h
}

func (h *host) context() context.Context {
	ctx, cancel := context.WithTimeout(h.t.Context(), time.Minute)
	h.t.Cleanup(cancel)
	return ctx
}

func (h *host) post(size int) *Pending {
	p := new(Pending)
	_, err := h.Post(h.t.Context(), p, &frame.Frame{Data: make([]byte, size)}, Destination{h.peer, h.peer}, false)
	require.NoError(h.t, err)
	return p
}

func (h *host) send() error {
	_, err := h.post(4).Wait(h.context())
	return err
}

// receive calls Receive on a goroutine of its own, and yields its error or its panic.
func (h *host) receive(ctx context.Context) <-chan any {
	result := make(chan any, 1)
	go func() {
		var err error
		defer func() { result <- cmp.Or(recover(), any(err)) }()
		_, err = h.MainQueue().Receive(ctx)
	}()
	return result
}

func (*pipeSocket) Pin(map[netip.Addr]int) {}
