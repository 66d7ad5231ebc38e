package udp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func knownZones() *zones {
	z := new(zones)
	z.remember("wlan0", 7)
	return z
}

func word(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }

func TestControlEncodingMatchesTheSystems(t *testing.T) {
	v6 := netip.MustParseAddr("fe80::1%wlan0")
	assert.Equal(t, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: loopback4.As4()}), appendSource(nil, loopback4, 0))
	assert.Equal(t, unix.PktInfo6(&unix.Inet6Pktinfo{Addr: v6.As16(), Ifindex: 7}), appendSource(nil, v6, 7))

	messages, err := unix.ParseSocketControlMessage(appendSource(appendSegment(nil, 1472), loopback4, 0))
	require.NoError(t, err)
	require.Len(t, messages, 2)
	assert.EqualValues(t, unix.UDP_SEGMENT, messages[0].Header.Type)
	assert.Equal(t, binary.NativeEndian.AppendUint16(nil, 1472), messages[0].Data)
}

func TestParseControl(t *testing.T) {
	z := knownZones()
	for called, usable := range map[string]bool{
		"192.0.2.1": true, "2001:db8::1": true, "fe80::1%wlan0": true,
		"0.0.0.0": false, "ff02::1": false, "::ffff:192.0.2.255": false,
	} {
		local := netip.MustParseAddr(called)
		b := appendControl(nil, unix.SOL_SOCKET, unix.SO_TIMESTAMP, make([]byte, 13))
		b = appendControl(appendSource(b, local, z.index(local.Zone())), unix.IPPROTO_UDP, unix.UDP_GRO, word(1200))
		want := control{segment: 1200}
		if usable {
			want.local = local
		}
		assert.Equal(t, want, parseControl(b, z), called)
		for cut := range len(b) - wordSize {
			assert.Zero(t, parseControl(b[:cut], z).segment)
		}
	}
	report := func(errno unix.Errno) control {
		return parseControl(appendControl(nil, unix.IPPROTO_IP, unix.IP_RECVERR, word(uint32(errno))), z)
	}
	assert.True(t, report(unix.ECONNREFUSED).refused)
	assert.False(t, report(unix.EHOSTUNREACH).refused)
}

func TestSockaddrRoundTrip(t *testing.T) {
	for _, c := range []struct {
		peer      string
		socketIs4 bool
		length    int
	}{
		{"192.0.2.1:9000", true, 16},
		{"192.0.2.1:9000", false, 28},
		{"[2001:db8::1]:1", false, 28},
		{"[fe80::1%wlan0]:65535", false, 28},
	} {
		var s sockaddr
		peer := netip.MustParseAddrPort(c.peer)
		assert.Equal(t, c.length, s.encode(peer, c.socketIs4, knownZones()))
		assert.Equal(t, peer, s.decode(knownZones()))
	}
}

func TestZonesFollowTheInterfaces(t *testing.T) {
	first, err := net.InterfaceByIndex(1)
	require.NoError(t, err)
	assert.Equal(t, first.Name, new(zones).name(1))
	assert.Equal(t, "999999", new(zones).name(999999))
	assert.EqualValues(t, 1, new(zones).index(first.Name))
	assert.EqualValues(t, 1, new(zones).index("1"))
	assert.Zero(t, new(zones).index("no such link"))
}
