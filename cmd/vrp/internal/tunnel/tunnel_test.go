package tunnel

import (
	"context"
	"io"
	"net"
	"os"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

type world struct {
	*rig.World
	near, far  *host
	server     *Server
	stopClient func()
}

func inWorld(t *testing.T, test func(*testing.T, world)) {
	synctest.Test(t, func(t *testing.T) {
		w := world{World: rig.NewWorld(t, rig.LongPath, nil), near: newHost(t), far: newHost(t)}
		w.server = w.far.serve(t, w.Far)
		w.stopClient = w.near.call(t, w.Near)
		test(t, w)
	})
}

func TestConnectionsSurviveAnHourOfflineAndANewAddress(t *testing.T) {
	inWorld(t, func(t *testing.T, w world) {
		conns := []net.Conn{w.near.connect(t, localPort), w.far.connect(t, remotePort), w.near.connect(t, localPort), w.far.connect(t, remotePort)}
		time.Sleep(time.Second)
		require.NoError(t, w.SetPath(rig.DeadPath))
		for _, busy := range conns[:2] {
			say(t, busy, "meanwhile")
		}
		time.Sleep(time.Hour)
		w.Rebind(t)
		require.NoError(t, w.SetPath(rig.LongPath))
		for _, busy := range conns[:2] {
			hear(t, busy, "meanwhile")
		}
		for _, conn := range conns {
			say(t, conn, "again")
			hear(t, conn, "again")
		}
		time.Sleep(2 * time.Second)
		w.near.checkEcho(t, localPort)
		w.far.checkEcho(t, remotePort)
		assert.Empty(t, w.near.log())
	})
}

func TestPortsComeBackAfterTheFarSideRestarts(t *testing.T) {
	for _, down := range []time.Duration{0, time.Hour} {
		inWorld(t, func(t *testing.T, w world) {
			old := w.near.connect(t, localPort)
			time.Sleep(time.Second)
			w.Crash(t, w.Far, rig.LongPath)
			require.NoError(t, w.server.Close())
			time.Sleep(down)
			w.far.serve(t, w.Start(t, rig.FarAddr.String(), nil))
			w.near.checkEcho(t, localPort) // it waits for the new run
			time.Sleep(time.Second)
			w.far.checkEcho(t, remotePort)
			_, err := old.Read(make([]byte, 1))
			assert.ErrorIs(t, err, io.EOF)
			assert.Regexp(t, "^Lost far, and calling again: it has restarted\nConnected to far again\n$", w.near.log())
		})
	}
}

func TestAClientThatHasCrashedGetsItsPortBack(t *testing.T) {
	inWorld(t, func(t *testing.T, w world) {
		w.Crash(t, w.Near, rig.LongPath)
		w.stopClient()
		again := newHost(t)
		again.call(t, w.Start(t, "10.0.0.3:1", nil))
		time.Sleep(portPatience + 2*retryPause)
		w.far.checkEcho(t, remotePort)
		assert.Regexp(t, "^Cannot listen on 127.0.0.1:1002 of far: .*\n$", again.log())
	})
}

func TestTheFarSideReachesOnlyWhatWasForwardedAndItsTextStaysText(t *testing.T) {
	inWorld(t, func(t *testing.T, w world) {
		other, err := w.near.listen("", "127.0.0.1:8")
		require.NoError(t, err)
		defer other.Close()
		for _, target := range []forward.Address{{Host: "127.0.0.1", Port: 8}, {Path: "/a\n\x1b[2J\u202e"}} {
			conn, err := stream.Dial(t.Context(), w.Far, w.Far.Peers()[0], &stream.Config{Service: exitService})
			require.NoError(t, err)
			require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
			require.NoError(t, send(conn, exitRequest{Target: target}))
			_, err = receiveReply(conn)
			assert.EqualError(t, err, "it is not allowed")
		}
		assert.Contains(t, w.near.log(), `Cannot reach /a\n\x1b[2J\u202e for far: it is not allowed`)

		stranger, err := stream.Dial(t.Context(), w.Start(t, "10.0.0.3:1", nil), w.Far.Peers()[0], &stream.Config{Service: exitService})
		require.NoError(t, err)
		_ = send(stranger, exitRequest{Target: forward.Address{Host: "127.0.0.1", Port: 7}})
		_, err = receiveReply(stranger)
		assert.ErrorIs(t, err, stream.ErrBroken)
	})
}

func memoryInUse() int {
	runtime.GC()
	runtime.GC() // the first leaves what the pools hold
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc + stats.StackInuse)
}

func TestThousandsOfConnectionsTakeLittleMemoryAndGiveItBack(t *testing.T) {
	count := 5000
	if testing.Short() {
		count = 200
	}
	inWorld(t, func(t *testing.T, w world) {
		before, goroutines := memoryInUse(), runtime.NumGoroutine()
		conns := make([]net.Conn, count)
		for i := range conns {
			conns[i] = w.near.connect(t, localPort)
		}
		for i, conn := range conns {
			say(t, conn, strconv.Itoa(i))
		}
		for i, conn := range conns {
			hear(t, conn, strconv.Itoa(i))
		}
		time.Sleep(time.Second)
		each := (memoryInUse() - before) / count
		t.Log(each, "bytes each")
		assert.Less(t, each, 100<<10, "both sides and the echo server")
		for _, conn := range conns {
			require.NoError(t, conn.Close())
		}
		time.Sleep(time.Minute)
		assert.Less(t, runtime.NumGoroutine(), goroutines+10)
	})
}

func TestFlowsMakeWayInTheOrderOfTheirLastUse(t *testing.T) {
	var table flows[int, int]
	for i := range maxFlows {
		_, evicted := table.put(i, i)
		require.False(t, evicted)
	}
	table.get(0)
	oldest, _ := table.put(maxFlows, 0)
	assert.Equal(t, 1, oldest)
	assert.Len(t, table.entries, maxFlows)
}

func TestOnlyAnAbandonedUnixSocketIsReplaced(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("its errors have other numbers")
	}
	t.Chdir(t.TempDir())
	bind := func(path string) (*port, error) { return newNode(Options{}).bindPath(forward.Address{Path: path}) }
	require.NoError(t, os.WriteFile("file", nil, 0o644))
	_, err := bind("file")
	require.Error(t, err)
	first, err := bind("socket")
	require.NoError(t, err)
	_, err = bind("socket")
	require.Error(t, err)
	first.listeners[0].(*net.UnixListener).SetUnlinkOnClose(false)
	first.close()
	second, err := bind("socket")
	require.NoError(t, err)
	second.close()
}

// failingConn has met a reset, which it tells only to a write.
type failingConn struct {
	net.Conn
	err error
}

func (failingConn) Read([]byte) (int, error)    { return 0, io.EOF }
func (c failingConn) Write([]byte) (int, error) { return 0, c.err }

func TestAResetThatAWriteHasTakenIsNoEndOfFile(t *testing.T) {
	for written, read := range map[error]error{syscall.ECONNRESET: syscall.ECONNRESET, syscall.EPIPE: io.EOF} {
		s := newSocket(failingConn{err: written})
		_, _ = s.Write(nil)
		_, err := s.Read(nil)
		assert.Equal(t, read, err)
	}
}

func TestOpenConnectionsStayAndPortsMoveWhenABetterRouteComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow, fast, near, far := rig.NewWorld(t, rig.LongPath, nil), rig.NewWorld(t, rig.LongPath, nil), newHost(t), newHost(t)
		far.serve(t, slow.Far)
		far.serve(t, fast.Far)
		first, move := context.WithCancel(t.Context())
		defer move()
		near.run(t, func(ctx context.Context, use func(context.Context, remote.Route) error) error {
			if first.Err() != nil {
				return use(ctx, remote.Route{Endpoint: fast.Near, Peer: rig.FarAddr})
			}
			_ = use(first, remote.Route{Endpoint: slow.Near, Peer: rig.FarAddr})
			return remote.ErrRecovered
		})
		old := []net.Conn{near.connect(t, localPort), far.connect(t, remotePort)}
		time.Sleep(time.Second)
		move()
		time.Sleep(2 * time.Second)
		for _, conn := range old {
			say(t, conn, "still")
			hear(t, conn, "still")
		}
		require.NoError(t, slow.SetPath(rig.DeadPath))
		near.checkEcho(t, localPort)
		far.checkEcho(t, remotePort)
		assert.Empty(t, near.log())
	})
}

// connectProgram returns both ends of a TCP connection on loopback. The caller closes ours.
func connectProgram(t *testing.T) (program, ours net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	program, err = net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = program.Close() })
	ours, err = listener.Accept()
	require.NoError(t, err)
	return program, ours
}

func TestAStreamThatHasEndedIsDeliveredAfterWeAreKilled(t *testing.T) {
	program, conn := connectProgram(t)
	s := newSocket(conn)
	require.NoError(t, s.SetWriteDeadline(time.Now().Add(50*time.Millisecond)))
	written, _ := s.Write(make([]byte, 16<<20)) // until some has to wait in our socket
	require.NoError(t, s.CloseWrite())
	require.NoError(t, conn.Close()) // as the system would
	read, err := io.Copy(io.Discard, program)
	require.NoError(t, err)
	assert.EqualValues(t, written, read)
}
