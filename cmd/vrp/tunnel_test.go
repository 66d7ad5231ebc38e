//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/proxy"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

// startUntilEnd starts a command that Ctrl-C ends with the test.
func startUntilEnd(t *testing.T, format string, args ...any) *process {
	p := start(t.Context(), t, fmt.Sprintf(format, args...))
	t.Cleanup(func() { assert.Zero(t, p.status(), p.stderr.String()) })
	return p
}

func tcpPort(t *testing.T) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	require.NoError(t, listener.SetDeadline(time.Now().Add(patience)))
	return listener
}

// through returns both ends of a connection that dial makes to target.
func through(t *testing.T, target *net.TCPListener, dial func(network, address string) (net.Conn, error), address string) (client, server *net.TCPConn) {
	conn, err := dial("tcp", address)
	require.NoError(t, err)
	server, err = target.AcceptTCP()
	require.NoError(t, err)
	for _, c := range []net.Conn{conn, server} {
		require.NoError(t, c.SetDeadline(time.Now().Add(patience)))
		t.Cleanup(func() { _ = c.Close() })
	}
	return conn.(*net.TCPConn), server
}

func assertHalfClose(t *testing.T, from, to *net.TCPConn) {
	data := rig.Noise(300_000)
	go func() {
		_, _ = from.Write(data)
		_ = from.CloseWrite()
	}()
	got, err := io.ReadAll(to)
	require.NoError(t, err)
	assert.Equal(t, data, got)
}

func assertReset(t *testing.T, from, to *net.TCPConn) {
	_, _ = to.Write([]byte{0}) // or the reset might come before the tunnel's own call has returned
	_, err := from.Read(make([]byte, 1))
	require.NoError(t, err)
	_, err = from.Write([]byte("last words"))
	require.NoError(t, err)
	require.NoError(t, from.SetLinger(0))
	require.NoError(t, from.Close())
	got, err := io.ReadAll(to)
	assert.ErrorIs(t, err, syscall.ECONNRESET)
	assert.Equal(t, "last words", string(got))
}

func (p *process) said(pattern string, count int) [][]string {
	p.t.Helper()
	return p.stderr.await(p.t, regexp.MustCompile(pattern), count)
}

func TestTunnelPassesHalfClosesAndResetsEveryWay(t *testing.T) {
	unsetKeyVariable(t)
	fakeSSH(t, direct)
	target := tcpPort(t)
	listener := startUntilEnd(t, "tunnel listen 127.0.0.1:0 --allow %v --allow-listen 0", target.Addr())
	for _, far := range []string{"far", "far --ssh-only", listener.addresses(1)[0]} {
		t.Run(far, func(t *testing.T) {
			p := startUntilEnd(t, "tunnel %s -N -L 0:%[2]v -R 0:%[2]v -D 0 -R 0", far, target.Addr())
			for _, port := range p.said(`Listening on (127\.0\.0\.1:\d+) .*for (\S+)`, 4) {
				dial, address := net.Dial, port[1]
				if port[2] == "SOCKS" {
					socks, err := proxy.SOCKS5("tcp", port[1], nil, nil)
					require.NoError(t, err)
					dial, address = socks.Dial, target.Addr().String()
				}
				client, server := through(t, target, dial, address)
				assertHalfClose(t, client, server)
				assertHalfClose(t, server, client)
				client, server = through(t, target, dial, address)
				assertHalfClose(t, server, client)
				assertHalfClose(t, client, server)
				client, server = through(t, target, dial, address)
				assertReset(t, client, server)
				client, server = through(t, target, dial, address)
				assertReset(t, server, client)
			}
		})
	}
}

func TestTunnelSaysWhatFailsAndGoesOn(t *testing.T) {
	unsetKeyVariable(t)
	target, forbidden, taken, closed := tcpPort(t), tcpPort(t), tcpPort(t), tcpPort(t)
	listener := startUntilEnd(t, "tunnel listen 127.0.0.1:0 --allow %v --allow %v", target.Addr(), closed.Addr())
	p := startUntilEnd(t, "tunnel %s -L 0:%v -L 0:%v -L 0:%v -L %v:%[4]v -L 80:web -R 0:%[4]v",
		listener.addresses(1)[0], closed.Addr(), forbidden.Addr(), target.Addr(), taken.Addr())
	ports := p.addresses(3)
	require.NoError(t, closed.Close())
	for _, port := range ports[:2] {
		conn, err := net.Dial("tcp", port)
		if err == nil {
			_, err = io.ReadAll(conn)
			_ = conn.Close()
		}
		assert.ErrorIs(t, err, syscall.ECONNRESET)
	}
	p.said(fmt.Sprintf("Cannot reach %v through the tunnel: connection refused", closed.Addr()), 1)
	p.said(fmt.Sprintf("Cannot reach %v through the tunnel: it is not allowed", forbidden.Addr()), 1)
	p.said(fmt.Sprintf("Cannot listen on %v: address already in use", taken.Addr()), 1)
	p.said(`Leaving out -L "80:web": "web" is not a port`, 1)
	p.said("Cannot listen on localhost:0 of .*: it is not allowed", 1)
	listener.said(fmt.Sprintf("cannot reach %v: it is not allowed", forbidden.Addr()), 1)
	client, server := through(t, target, net.Dial, ports[2])
	assertHalfClose(t, client, server)

	assertRefused(t, exitUsage, map[string]string{
		"tunnel far": "want something to forward", "tunnel far -L 80": "want [ADDRESS:]PORT:HOST:PORT", "tunnel far -W web": "want HOST:PORT",
		"tunnel ann@far:22 -D 1": "takes no user", "tunnel far -D 1 --key-file k": "needs its port", "tunnel a;b -D 1": "is not a host",
		"tunnel listen :9000": "without a key", "tunnel listen :9000 --allow web": `--allow "web"`,
	})
}

func TestTunnelKeepsTheDatagramsOfEachSourceApart(t *testing.T) {
	fakeSSH(t, direct)
	target, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer target.Close()
	require.NoError(t, target.SetDeadline(time.Now().Add(patience)))
	p := startUntilEnd(t, "tunnel far -L 0:%v/udp -R 0:%[1]v/udp", target.LocalAddr())
	sources, buffer := map[string]bool{}, make([]byte, 9000)
	for _, port := range p.addresses(2) {
		for _, size := range []int{0, 100, 4000} {
			conn, err := net.Dial("udp", strings.TrimSuffix(port, "/udp"))
			require.NoError(t, err)
			defer conn.Close()
			require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
			for range 2 {
				_, _ = conn.Write(rig.Noise(size))
				n, from, err := target.ReadFrom(buffer)
				require.NoError(t, err)
				sources[from.String()] = true
				_, _ = target.WriteTo(buffer[:n], from)
				n, err = conn.Read(buffer)
				require.NoError(t, err)
				assert.Equal(t, rig.Noise(size), buffer[:n])
			}
		}
	}
	assert.Len(t, sources, 6)
}

func TestTunnelCarriesStandardInputToTheEnd(t *testing.T) {
	home, _ := fakeSSH(t, direct)
	target, err := net.Listen("unix", "s")
	require.NoError(t, err)
	defer target.Close()
	path, _ := os.Getwd()
	require.NoError(t, os.Symlink(path+"/s", home+"/s"))
	data, got := rig.Noise(2<<20), make(chan []byte, 1)
	go func() {
		conn, _ := target.Accept()
		defer conn.Close()
		_, _ = conn.Write([]byte("that is all"))
		_ = conn.(*net.UnixConn).CloseWrite()
		all, _ := io.ReadAll(conn)
		got <- all
	}()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr output
	require.Zero(t, run(ctx, strings.Fields("tunnel far -W ./s"), strings.NewReader(string(data)), &stdout, &stderr), &stderr)
	assert.Equal(t, "that is all", stdout.String())
	assert.Empty(t, stderr.String())
	assert.Equal(t, data, <-got)

	assertRefused(t, exitFailed, map[string]string{
		"tunnel far -W ./none": "cannot reach ./none through the tunnel: no such file", "tunnel down -W ./s": "ssh failed to reach down",
	})
}

func TestTunnelStartsItsFarSideAgain(t *testing.T) {
	_, log := fakeSSH(t, direct)
	target := tcpPort(t)
	p := startUntilEnd(t, "tunnel far -R 0:%v", target.Addr())
	port := p.addresses(1)[0]
	far, err := strconv.Atoi(strings.Fields(readText(t, log))[0])
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(far, syscall.SIGTERM))
	assert.Equal(t, port, p.addresses(2)[1])
	client, server := through(t, target, net.Dial, port)
	assertHalfClose(t, client, server)
}

func TestTunnelFailsWhenEveryForwardingIsRefused(t *testing.T) {
	unsetKeyVariable(t)
	at := startUntilEnd(t, "tunnel listen 127.0.0.1:0 --allow-listen 1/udp").addresses(1)[0]
	for _, flags := range []string{"-R 0:localhost:22", "-L 0:localhost:22", "-D 0 -R 0 -L 0:localhost:53/udp"} {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		p := start(ctx, t, "tunnel "+at+" "+flags)
		assert.Equal(t, exitFailed, p.status(), flags)
		assert.Regexp(t, "(?s)it is not allowed.*every forwarding was refused", p.stderr.String())
	}
}

func TestTunnelSaysHowToNameThePortOfSSH(t *testing.T) {
	assert.ErrorContains(t, withPortHint(vrp.ErrPeerSilent, "far:22"), "write far -e 'ssh -p 22'")
	assert.NotContains(t, withPortHint(errors.Join(stream.ErrBroken, vrp.ErrPeerSilent), "far:22").Error(), "ssh")
}

func TestTunnelAnswersADatagramFromTheAddressThatWasCalled(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("loopback has one address")
	}
	fakeSSH(t, direct)
	target, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer target.Close()
	port := startUntilEnd(t, "tunnel far -L *:0:%v/udp", target.LocalAddr()).said(`0\.0\.0\.0:(\d+)/udp`, 1)[0][1]
	conn, err := net.Dial("udp", "127.0.0.2:"+port) // which hears no other address
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, errors.Join(target.SetDeadline(time.Now().Add(patience)), conn.SetDeadline(time.Now().Add(patience))))
	_, _ = conn.Write([]byte{1})
	_, from, err := target.ReadFrom(make([]byte, 1))
	require.NoError(t, err)
	_, _ = target.WriteTo([]byte{2}, from)
	_, err = conn.Read(make([]byte, 1))
	require.NoError(t, err)
}

func TestATunnelThatIsKilledResetsWhatIsCutShortAndEndsItsFarSide(t *testing.T) {
	fakeSSH(t, direct)
	target := tcpPort(t)
	cmd, p := exec.CommandContext(t.Context(), "vrp", "tunnel", "far", "-L", "0:"+target.Addr().String()), &process{t: t}
	cmd.Env, cmd.Stderr = append(os.Environ(), asProgram+"=1"), &p.stderr
	require.NoError(t, cmd.Start())
	exited := rig.Later(cmd.Wait) // which waits for all that share its standard error
	port := p.addresses(1)[0]
	cutClient, cutServer := through(t, target, net.Dial, port)
	wholeClient, wholeServer := through(t, target, net.Dial, port)
	assertHalfClose(t, wholeServer, wholeClient)
	require.NoError(t, cmd.Process.Kill())
	for _, conn := range []net.Conn{cutClient, cutServer, wholeServer} {
		_, err := io.ReadAll(conn)
		require.ErrorIs(t, err, syscall.ECONNRESET)
	}
	assert.ErrorContains(t, <-exited, "killed")
}
