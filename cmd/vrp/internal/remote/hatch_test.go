package remote

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// A memoryHatch takes calls while its far side is suspended, as the system does.
type memoryHatch struct {
	net.Listener
	calls     chan net.Conn
	closed    chan struct{}
	suspended *atomic.Bool
}

func (m *memoryHatch) Close() error {
	close(m.closed)
	return nil
}

func (m *memoryHatch) Accept() (net.Conn, error) {
	select {
	case conn := <-m.calls:
		for m.suspended.Load() {
			time.Sleep(100 * time.Millisecond)
		}
		return conn, nil
	case <-m.closed:
		return nil, net.ErrClosed
	}
}

func (h *farHost) unixSockets(suspended *atomic.Bool) unixSockets {
	return unixSockets{func(_, path string) (net.Listener, error) {
		m := &memoryHatch{calls: make(chan net.Conn), closed: make(chan struct{}), suspended: suspended}
		h.hatches.Store(path, m)
		return m, nil
	}, func(_, path string) (net.Conn, error) {
		m, _ := h.hatches.Load(path)
		near, far := net.Pipe()
		select {
		case m.(*memoryHatch).calls <- far:
			return near, nil
		case <-m.(*memoryHatch).closed:
			return nil, net.ErrClosed
		}
	}}
}

type suspendable struct {
	net.PacketConn
	suspended *atomic.Bool
}

func (s suspendable) WriteTo(packet []byte, to net.Addr) (int, error) {
	if s.suspended.Load() {
		return len(packet), nil
	}
	return s.PacketConn.WriteTo(packet, to)
}

func (h *farHost) listenUDP(suspended *atomic.Bool) listener {
	return func(port string, config *vrp.Config) (*vrp.Endpoint, error) {
		conn, err := h.network.Listen("10.0.0.2" + port)
		if err != nil {
			return nil, err
		}
		return vrp.NewEndpoint(suspendable{conn, suspended}, config)
	}
}

func withKeeper(t *testing.T, test func(*testing.T, *farHost, *Keeper)) {
	t.Setenv("SSH_CONNECTION", "10.0.0.1 1 10.0.0.2 22")
	synctest.Test(t, func(t *testing.T) {
		network, err := vrptest.NewNetwork(vrptest.Path{})
		require.NoError(t, err)
		h := &farHost{life: t.Context(), network: network, runs: make(chan farRun, 100)}
		k := &Keeper{Dial: h.dial}
		defer k.Close()
		test(t, h, k)
	})
}

// useAfter makes something happen to a route that works, and uses that five minutes later.
func useAfter(event func(context.Context)) func(context.Context, Route) error {
	return func(ctx context.Context, r Route) error {
		stats, _ := r.Endpoint.PeerStats(r.Peer)
		_, _ = r.Endpoint.Watch(stats.Session, 24*time.Hour)
		pause(ctx, time.Second)
		event(ctx)
		if !pause(ctx, 5*time.Minute) {
			return ctx.Err()
		}
		return exchange(ctx, r, 0)
	}
}

func TestAKeeperWaitsForASuspendedFarSide(t *testing.T) {
	for _, sshEnds := range []bool{false, true} {
		withKeeper(t, func(t *testing.T, h *farHost, k *Keeper) {
			require.NoError(t, k.Use(t.Context(), useAfter(func(ctx context.Context) {
				first := <-h.runs
				if sshEnds {
					first.cutSSH()
				}
				first.suspended.Store(true)
				pause(ctx, 10*time.Minute)
				first.suspended.Store(false)
			})))
		})
	}
}

func TestAFarSideThatWasReplacedEnds(t *testing.T) {
	withKeeper(t, func(t *testing.T, h *farHost, k *Keeper) {
		var first farRun
		require.ErrorIs(t, k.Use(t.Context(), useAfter(func(context.Context) {
			first = <-h.runs
			first.cutSSH()
			h.blockUDP(t, true)
		})), errReplaced)
		require.NoError(t, k.Use(t.Context(), useAfter(func(context.Context) { assert.True(t, first.ended.Load()) })))
	})
}
