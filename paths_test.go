package vrp_test

import (
	"net"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has Via, and more than one loopback address")
	}
}

// awaitPaths returns the paths to peer, once they are in these states.
func awaitPaths(t *testing.T, e *vrp.Endpoint, peer netip.AddrPort, states ...vrp.PathState) (paths []vrp.PathStats) {
	t.Helper()
	require.Eventually(t, func() bool {
		paths = e.Paths(peer)
		return slices.EqualFunc(paths, states, func(p vrp.PathStats, s vrp.PathState) bool { return p.State == s })
	}, patience, time.Millisecond)
	return paths
}

func TestViaGivesOnePeerAPathOverEachLink(t *testing.T) {
	needLinux(t)
	key := make([]byte, 32)
	server := listen(t, "127.0.0.1:0", &vrp.Config{Key: key, Workers: 2})
	phone := listen(t, ":0", &vrp.Config{Key: key, Workers: 2, Via: []string{"127.0.0.4=metered", "127.0.0.2", "127.0.0.3", "unplugged0"}})
	_, hello := deliver(t, phone, server, reliable(10))
	assert.Equal(t, "127.0.0.2", hello.From.Addr().String())
	awaitPaths(t, phone, server.Addr(), vrp.PathActive, vrp.PathActive, vrp.PathStandby)
	awaitPaths(t, server, hello.From, vrp.PathActive, vrp.PathActive, vrp.PathStandby)

	_, message := deliver(t, phone, server, reliable(8<<20))
	assert.Equal(t, hello.From, message.From)
	_, err := server.Send(bounded(t), hello.From, reliable(8<<20))
	require.NoError(t, err)
	assert.Equal(t, []netip.AddrPort{hello.From}, server.Peers())

	paths := phone.Paths(server.Addr())
	for _, p := range paths[:2] {
		assert.Greater(t, min(p.BytesOut, p.BytesIn), int64(50_000), "over %v", p.Local)
		assert.Equal(t, "lo", p.Interface)
	}
	assert.Less(t, paths[2].BytesOut+paths[2].BytesIn, int64(20_000))
}

func TestAddAddressJoinsTheOtherIPVersion(t *testing.T) {
	needIPv6(t)
	server, client := listen(t, ":0", nil), listen(t, ":0", nil)
	four, six := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), server.Addr().Port()), netip.AddrPortFrom(netip.IPv6Loopback(), server.Addr().Port())
	require.NoError(t, client.AddAddress(four, six))
	paths := awaitPaths(t, client, four, vrp.PathActive, vrp.PathActive)
	assert.Equal(t, []netip.AddrPort{four, six}, []netip.AddrPort{paths[0].Remote, paths[1].Remote})
	assert.Equal(t, []netip.AddrPort{four}, client.Peers())
	assert.Len(t, server.Peers(), 1)
}

func TestAddAddressRefusesWhatItCannotUse(t *testing.T) {
	runVirtual(t, "", func(t *testing.T) {
		e, peer := newEndpoint(t, newConn(t, newNetwork(t, vrptest.Path{}), "192.0.2.1:1"), nil), netip.MustParseAddrPort("192.0.2.2:1")
		assert.ErrorContains(t, e.AddAddress(peer, netip.AddrPort{}), "further")
		for port := range uint16(7) {
			require.NoError(t, e.AddAddress(peer, netip.AddrPortFrom(peer.Addr(), 2+port)))
		}
		require.NoError(t, e.AddAddress(peer, netip.AddrPortFrom(peer.Addr(), 2)), "it is known")
		assert.ErrorIs(t, e.AddAddress(peer, netip.AddrPortFrom(peer.Addr(), 99)), vrp.ErrInvalid)
		require.NoError(t, e.Close())
		assert.ErrorIs(t, e.AddAddress(peer, peer), vrp.ErrClosed)
	})
}

func TestViaSaysWhatIsWrong(t *testing.T) {
	needLinux(t)
	for want, via := range map[string][]string{
		"which this host does not have; its interfaces are": {"nosuch0", "192.0.2.77"},
		"only =backup or =metered":                          {"lo=cheap"},
		"has lo twice":                                      {"lo", "lo=backup"},
		"no port":                                           {"127.0.0.1:9000"},
		"one interface's name":                              {"lo,eth0"},
		"no peer can be reached":                            {"0.0.0.0"},
	} {
		_, err := vrp.Listen(":0", &vrp.Config{Via: via})
		require.ErrorIs(t, err, vrp.ErrInvalid, "%q", via)
		assert.ErrorContains(t, err, want)
	}
	_, err := vrp.Listen("127.0.0.1:0", &vrp.Config{Via: []string{"lo"}})
	require.ErrorContains(t, err, "listens on every address")

	conn, err := net.ListenPacket("udp", ":0")
	require.NoError(t, err)
	_, err = vrp.NewEndpoint(struct{ net.PacketConn }{conn}, &vrp.Config{Via: []string{"lo"}})
	require.ErrorContains(t, err, "bare *net.UDPConn")
	assert.NoError(t, conn.Close(), "it is still the caller's")
}
