package udp

import (
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestECNCrossesARealSocket(t *testing.T) {
	for _, c := range []struct{ bind, to string }{{"127.0.0.1:0", "127.0.0.1"}, {":0", "127.0.0.1"}, {":0", "::1"}} {
		socket, err := Listen(c.bind, Options{})
		require.NoError(t, err)
		to := netip.AddrPortFrom(netip.MustParseAddr(c.to), socket.Addr().Port())
		require.True(t, socket.Info().ECN)
		for _, ecn := range []datagram.ECN{datagram.ECT0, datagram.NotECT, datagram.CE} {
			socket.Write([]datagram.Batch{{Data: []byte("x"), Peer: to, ECN: ecn}})
			if socket.Info().WriteErrors > 0 && to.Addr().Is6() {
				break // this machine has no IPv6
			}
			batches, err := socket.Read()
			require.NoError(t, err)
			assert.Equal(t, ecn, batches[0].ECN, c)
		}
		require.NoError(t, socket.Close())
	}
}

func TestECNKeepsTheSocketsDSCP(t *testing.T) {
	const expedited = 0xb8
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	raw, err := conn.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) { setOption(int(fd), unix.IPPROTO_IP, unix.IP_TOS, expedited) }))
	socket, err := Wrap(conn, Options{})
	require.NoError(t, err)
	defer socket.Close()
	socket.Write([]datagram.Batch{{Data: []byte("x"), Peer: socket.Addr(), ECN: datagram.ECT0}})
	oob := make([]byte, controlSize)
	_, size, _, _, err := conn.ReadMsgUDP(make([]byte, 1), oob)
	require.NoError(t, err)
	messages, err := unix.ParseSocketControlMessage(oob[:size])
	require.NoError(t, err)
	require.Len(t, messages, 1)
	assert.Equal(t, []byte{expedited | byte(datagram.ECT0)}, messages[0].Data)
}
