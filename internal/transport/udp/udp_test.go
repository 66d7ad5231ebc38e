package udp

import (
	"bytes"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// patience turns a hang into a failure.
const patience = 20 * time.Second

var (
	loopback4 = netip.MustParseAddr("127.0.0.1")
	loopback6 = netip.IPv6Loopback()
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func needIPv6(t testing.TB) {
	conn, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback:", err)
	}
	conn.Close()
}

func closeLater(t testing.TB, s Socket) Socket {
	watchdog := time.AfterFunc(patience, func() { s.Close() })
	t.Cleanup(func() {
		watchdog.Stop()
		s.Close()
	})
	return s
}

func listen(t testing.TB, address string, o Options) Socket {
	if address[0] == '[' {
		needIPv6(t)
	}
	s, err := Listen(address, o)
	require.NoError(t, err)
	return closeLater(t, s)
}

// wrapBare opens a socket that stays with the net package.
func wrapBare(t testing.TB, address string, o Options) Socket {
	if address[0] == '[' {
		needIPv6(t)
	}
	conn, err := net.ListenPacket("udp", address)
	require.NoError(t, err)
	s, err := Wrap(conn, o)
	require.NoError(t, err)
	return closeLater(t, s)
}

// listenPortable opens the socket that systems other than Linux get.
func listenPortable(t testing.TB, address string) Socket {
	if address[0] == '[' {
		needIPv6(t)
	}
	conn, err := net.ListenPacket("udp", address)
	require.NoError(t, err)
	addr, _ := addrPortOf(conn.LocalAddr())
	return closeLater(t, newPortable(newBase(conn, addr, Options{})))
}

// onEveryPath runs test once for each way of moving packets.
func onEveryPath(t *testing.T, test func(t *testing.T, open func(address string) Socket)) {
	for name, open := range map[string]func(*testing.T, string) Socket{
		"bare conn":  func(t *testing.T, a string) Socket { return wrapBare(t, a, Options{}) },
		"default":    func(t *testing.T, a string) Socket { return listen(t, a, Options{}) },
		"no offload": func(t *testing.T, a string) Socket { return listen(t, a, Options{DisableOffload: true}) },
		"portable":   func(t *testing.T, a string) Socket { return listenPortable(t, a) },
	} {
		t.Run(name, func(t *testing.T) { test(t, func(a string) Socket { return open(t, a) }) })
	}
}

func batch(peer netip.AddrPort, size, segment int) datagram.Batch {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(segment)}).Read(data)
	return datagram.Batch{Data: data, Segment: segment, Peer: peer}
}

func packetsOf(batches ...datagram.Batch) (packets [][]byte) {
	for _, t := range batches {
		for p := range t.Packets() {
			packets = append(packets, bytes.Clone(p))
		}
	}
	return packets
}

// expect reads the packets of want from s, and returns the last batch for its addresses.
func expect(t *testing.T, s Socket, want ...datagram.Batch) (last datagram.Batch) {
	t.Helper()
	var got [][]byte
	packets := packetsOf(want...)
	for len(got) < len(packets) {
		batches, err := s.Read()
		require.NoError(t, err)
		got = append(got, packetsOf(batches...)...)
		last = batches[len(batches)-1]
	}
	require.Equal(t, packets, got)
	return last
}

func TestBatchesArriveAsTheirPackets(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			onEveryPath(t, func(t *testing.T, open func(string) Socket) {
				a, b := open(address), open(address)
				to := b.Addr()
				all := []datagram.Batch{
					batch(to, 1200, 0), batch(to, 0, 0), batch(to, 5000, 1472), batch(to, 10, 1200),
					batch(to, 8000, 0), batch(to, 70*10, 10),
				}
				a.Write(all)
				assert.Equal(t, a.Addr(), expect(t, b, all...).Peer)
				assert.Zero(t, a.Info().WriteErrors)
			})
		})
	}
}

func TestDualStackServesBothVersions(t *testing.T) {
	needIPv6(t)
	onEveryPath(t, func(t *testing.T, open func(string) Socket) {
		server := open(":0")
		for _, host := range []netip.Addr{loopback4, loopback6} {
			client := open(netip.AddrPortFrom(host, 0).String())
			call := batch(netip.AddrPortFrom(host, server.Addr().Port()), 3000, 1000)
			client.Write([]datagram.Batch{call})
			got := expect(t, server, call)
			assert.Equal(t, client.Addr(), got.Peer)
			server.Write([]datagram.Batch{got})
			assert.Equal(t, call.Peer, expect(t, client, got).Peer)
		}
	})
}

func TestReaches(t *testing.T) {
	needIPv6(t)
	conn, err := net.ListenPacket("udp6", "[::]:0")
	require.NoError(t, err)
	v6Only, err := Wrap(conn, Options{})
	require.NoError(t, err)
	for s, want := range map[Socket][2]bool{
		listen(t, ":0", Options{}):          {true, true},
		listen(t, "[::]:0", Options{}):      {true, true},
		listen(t, "0.0.0.0:0", Options{}):   {true, false},
		listen(t, "127.0.0.1:0", Options{}): {true, false},
		listen(t, "[::1]:0", Options{}):     {false, true},
		closeLater(t, v6Only):               {false, true},
	} {
		assert.Equal(t, want, [2]bool{s.Reaches(loopback4), s.Reaches(loopback6)}, s.Addr())
		assert.Equal(t, want[0], s.Reaches(netip.AddrFrom16(loopback4.As16())), s.Addr())
		assert.False(t, s.Reaches(netip.Addr{}))
	}
}

func TestBadPacketsAreCountedAndTheRestGo(t *testing.T) {
	onEveryPath(t, func(t *testing.T, open func(string) Socket) {
		a, b := open("127.0.0.1:0"), open("127.0.0.1:0")
		first, last := batch(b.Addr(), 100, 0), batch(b.Addr(), 300, 100)
		a.Write([]datagram.Batch{
			first,
			batch(netip.AddrPortFrom(loopback6, b.Addr().Port()), 200, 100),
			batch(netip.AddrPort{}, 100, 0),
			batch(b.Addr(), 70_000, 0),
			last,
		})
		expect(t, b, first, last)
		assert.EqualValues(t, 4, a.Info().WriteErrors)
		assert.ErrorContains(t, a.Info().LastWriteError, b.Addr().String())
	})
}

func TestCloseEndsRead(t *testing.T) {
	onEveryPath(t, func(t *testing.T, open func(string) Socket) {
		s := open("127.0.0.1:0")
		time.AfterFunc(5*time.Millisecond, func() { s.Close() })
		_, err := s.Read()
		assert.ErrorIs(t, err, net.ErrClosed)
		assert.NoError(t, s.Close())
		s.Write([]datagram.Batch{batch(s.Addr(), 200, 100)})
		assert.EqualValues(t, 2, s.Info().WriteErrors)
	})
}

func TestTinyBuffersWork(t *testing.T) {
	a, b := listen(t, "127.0.0.1:0", Options{BufferSize: 4096}), listen(t, "127.0.0.1:0", Options{BufferSize: 4096})
	assert.Equal(t, 4096, a.Info().ReadBuffer)
	assert.Equal(t, 4096, a.Info().WriteBuffer)
	for i := range 100 {
		sent := batch(b.Addr(), 1000+i, 600)
		a.Write([]datagram.Batch{sent})
		expect(t, b, sent)
	}
}

func TestWrapClearsAnOldDeadline(t *testing.T) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, conn.SetDeadline(time.Unix(1, 0)))
	s, err := Wrap(conn, Options{})
	require.NoError(t, err)
	sent := batch(closeLater(t, s).Addr(), 10, 0)
	s.Write([]datagram.Batch{sent})
	expect(t, s, sent)
}

func TestUnusableConnsAreRefused(t *testing.T) {
	taken := listen(t, "127.0.0.1:0", Options{}).Addr()
	connected, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(taken))
	require.NoError(t, err)
	defer connected.Close()
	for _, c := range []struct {
		conn net.PacketConn
		want string
	}{
		{connected, "is connected to " + taken.String()},
		{nil, "is nil"},
		{(*net.UDPConn)(nil), "is nil"},
		{&memoryConn{addr: textAddr("pipe")}, `"pipe" is not an IP address and port`},
		{&memoryConn{}, "is not an IP address and port"},
	} {
		_, err := Wrap(c.conn, Options{})
		assert.ErrorContains(t, err, c.want)
	}
	_, err = Listen("127.0.0.1:0", Options{BufferSize: -1})
	assert.ErrorContains(t, err, "-1 is negative")
	_, err = Listen("9000", Options{})
	assert.ErrorContains(t, err, "missing port")
	_, err = Listen(taken.String(), Options{})
	assert.ErrorContains(t, err, taken.String())
}
