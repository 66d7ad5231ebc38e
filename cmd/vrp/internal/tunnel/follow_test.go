package tunnel

import (
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

// A roamer is a socket that can change its address. Like a firewall, it lets out only answers.
type roamer struct {
	net.PacketConn
	now    atomic.Pointer[vrptest.Conn]
	called sync.Map
}

func (r *roamer) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		conn := r.now.Load()
		if n, from, err := conn.ReadFrom(b); err == nil || conn == r.now.Load() {
			r.called.Store(conn, true)
			return n, from, err
		}
	}
}

func (r *roamer) WriteTo(b []byte, to net.Addr) (int, error) {
	conn := r.now.Load()
	if _, ok := r.called.Load(conn); ok {
		_, _ = conn.WriteTo(b, to) // a packet that meets a move is lost
	}
	return len(b), nil
}

func (r *roamer) Close() error { return r.now.Load().Close() }

func TestConnectionsFollowAListenersNameFromAddressToAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, near, far := rig.NewWorld(t, rig.LongPath, nil), newHost(t), newHost(t)
		at := netip.MustParseAddrPort("10.0.1.1:9000")
		first := w.NewConn(t, at.String())
		socket := &roamer{PacketConn: first}
		socket.now.Store(first)
		endpoint, err := vrp.NewEndpoint(socket, nil)
		require.NoError(t, err)
		t.Cleanup(func() { _ = endpoint.Close() })
		far.serve(t, endpoint)
		near.pointName(at)
		near.call(t, w.Near)
		conn := near.connect(t, localPort)
		for range 12 { // more than the further addresses of a peer
			time.Sleep(5 * time.Minute)
			at = netip.AddrPortFrom(at.Addr().Next(), at.Port())
			require.NoError(t, socket.now.Swap(w.NewConn(t, at.String())).Close())
			near.pointName(at)
			time.Sleep(30 * time.Second)
			say(t, conn, at.String())
			hear(t, conn, at.String())
			near.checkEcho(t, localPort)
		}
		assert.Empty(t, near.log())
	})
}

func TestAListenerThatRestartsAtAnotherAddressIsFound(t *testing.T) {
	for _, down := range []time.Duration{0, time.Hour} {
		inWorld(t, func(t *testing.T, w world) {
			old := w.near.connect(t, localPort)
			time.Sleep(10 * time.Second)
			w.Crash(t, w.Far, rig.LongPath)
			require.NoError(t, w.server.Close())
			time.Sleep(down)
			moved := w.Start(t, "10.0.0.9:9000", nil)
			w.far.serve(t, moved)
			w.near.pointName(moved.Addr())
			time.Sleep(35 * time.Second)
			w.near.checkEcho(t, localPort)
			w.far.checkEcho(t, remotePort)
			_ = old.SetReadDeadline(time.Now().Add(time.Second)) // it fails once the pipe is closed
			_, err := old.Read(make([]byte, 1))
			assert.ErrorIs(t, err, io.EOF)
			assert.Equal(t, "Lost far, and calling again: its name now leads to another address\nConnected to far again\n", w.near.log())
		})
	}
}
