package tunnel

import (
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/internal/testbed/rig"
)

// A host has TCP ports in memory, so that they work in virtual time, and keeps its notices.
type host struct {
	mu      sync.Mutex
	ports   map[string]*memoryPort
	notices string
	farAddr netip.AddrPort // where the far side's name leads
}

func (h *host) lookup(context.Context) ([]netip.AddrPort, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return []netip.AddrPort{h.farAddr}, nil
}

func (h *host) pointName(at netip.AddrPort) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.farAddr = at
}

func (h *host) options() Options {
	return Options{Patience: 24 * time.Hour, listen: h.listen, dial: h.dial, Notice: func(text string) {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.notices += text + "\n"
	}}
}

func (h *host) log() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.notices
}

func (h *host) listen(_, address string) (net.Listener, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p := h.ports[address]; p != nil && p.open.Err() == nil {
		return nil, os.NewSyscallError("bind", syscall.EADDRINUSE)
	}
	p := &memoryPort{address: netip.MustParseAddrPort(address), calls: make(chan net.Conn)}
	p.open, p.shut = context.WithCancel(context.Background())
	h.ports[address] = p
	return p, nil
}

func (h *host) dial(_ context.Context, _, address string) (net.Conn, error) {
	h.mu.Lock()
	p := h.ports[address]
	h.mu.Unlock()
	if p != nil {
		in, farOut := net.Pipe()
		farIn, out := net.Pipe()
		select {
		case p.calls <- duplex{farIn, farOut}:
			return duplex{in, out}, nil
		case <-p.open.Done():
		}
	}
	return nil, os.NewSyscallError("connect", syscall.ECONNREFUSED)
}

type memoryPort struct {
	address netip.AddrPort
	calls   chan net.Conn
	open    context.Context
	shut    context.CancelFunc
}

func (p *memoryPort) Addr() net.Addr { return net.TCPAddrFromAddrPort(p.address) }

func (p *memoryPort) Close() error {
	p.shut()
	return nil
}

func (p *memoryPort) Accept() (net.Conn, error) {
	select {
	case conn := <-p.calls:
		return conn, nil
	case <-p.open.Done():
		return nil, net.ErrClosed
	}
}

type duplex struct {
	net.Conn
	out net.Conn
}

func (d duplex) Write(b []byte) (int, error)        { return d.out.Write(b) }
func (d duplex) SetWriteDeadline(t time.Time) error { return d.out.SetWriteDeadline(t) }
func (d duplex) CloseWrite() error                  { return d.out.Close() }

func (d duplex) Close() error {
	_ = d.CloseWrite()
	return d.Conn.Close()
}

const (
	echoPort   = "127.0.0.1:7"
	localPort  = "127.0.0.1:1001"
	remotePort = "127.0.0.1:1002"
)

// newHost has an echo server.
func newHost(t *testing.T) *host {
	h := &host{ports: map[string]*memoryPort{}, farAddr: rig.FarAddr}
	listener, _ := h.listen("", echoPort)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				_, _ = io.CopyBuffer(conn, conn, make([]byte, 1024))
			}()
		}
	}()
	return h
}

func (h *host) serve(t *testing.T, endpoint *vrp.Endpoint) *Server {
	s, err := Serve(endpoint, forward.Policy{All: true}, func(vrp.Identity, netip.AddrPort) string { return "near" }, h.options())
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// call forwards localPort and remotePort, each to the other side's echoPort.
func (h *host) call(t *testing.T, endpoint *vrp.Endpoint) (stop func()) {
	return h.run(t, func(ctx context.Context, use func(context.Context, remote.Route) error) error {
		found, _ := h.lookup(ctx)
		return Lookup(h.lookup).Follow(ctx, remote.Route{Endpoint: endpoint, Peer: found[0]}, use)
	})
}

func (h *host) run(t *testing.T, call Caller) (stop func()) {
	to := func(port string) []forward.Forwarding {
		f, err := forward.ParseLocal(port + ":" + echoPort)
		require.NoError(t, err)
		return []forward.Forwarding{f}
	}
	ctx, cancel := context.WithCancel(t.Context())
	ended := rig.Later(func() error {
		return Client{
			Options: h.options(), Name: "far", Local: to(localPort), Remote: to(remotePort), Listening: func(string, string, bool) {},
			Call: call,
		}.Run(ctx)
	})
	stop = sync.OnceFunc(func() {
		cancel()
		require.NoError(t, <-ended)
	})
	t.Cleanup(stop)
	time.Sleep(time.Second)
	return stop
}

func (h *host) connect(t *testing.T, address string) net.Conn {
	t.Helper()
	conn, err := h.dial(t.Context(), "", address)
	require.NoError(t, err)
	return conn
}

func say(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	_, err := io.Copy(conn, strings.NewReader(text))
	require.NoError(t, err)
}

func hear(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(15*time.Second)))
	got := make([]byte, len(want))
	_, err := io.ReadFull(conn, got)
	require.NoError(t, err)
	require.Equal(t, want, string(got))
}

func (h *host) checkEcho(t *testing.T, address string) {
	t.Helper()
	conn := h.connect(t, address)
	defer conn.Close()
	say(t, conn, "hello")
	hear(t, conn, "hello")
}
