package udp

import (
	"net"
	"net/netip"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestIPv6SourceIsGivenOnlyWhereItKeepsToTheInterface(t *testing.T) {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	if err != nil {
		t.Skip("no IPv6:", err)
	}
	defer conn.Close()
	loopback, err := net.InterfaceByName("lo")
	require.NoError(t, err)
	addr, _ := addrPortOf(conn.LocalAddr())
	if (route{addr.Addr(), addr.Addr(), uint32(loopback.Index)}).interfaceTaken() == 0 && runtime.GOARCH != "amd64" {
		t.Skip("qemu passes on no request for a route")
	}
	w := &writer{socket: newBase(conn, addr, Options{})}
	for index, want := range map[int]netip.Addr{loopback.Index: addr.Addr(), 1 << 20: netip.IPv6Unspecified()} {
		w.socket.Pin(map[netip.Addr]int{addr.Addr(): index})
		w.encode(0, datagram.Batch{Data: []byte{1}, Peer: addr, Local: addr.Addr()})
		assert.Equal(t, want, parsePacketInfo(w.envelopes[0].control[:w.headers[0].Controllen]))
	}
}

func TestMappedSourceIsGivenInTheFormForIPv4(t *testing.T) {
	h, _, _, err := unix.ParseOneSocketControlMessage(appendPacketInfo(make([]byte, 0, packetInfoRoom), netip.MustParseAddr("::ffff:192.0.2.1")))
	require.NoError(t, err)
	assert.EqualValues(t, unix.IP_PKTINFO, h.Type)
}
