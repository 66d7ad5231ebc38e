//go:build linux || windows

package udp

import (
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// On these systems all of 127.0.0.0/8 is loopback, and the route would choose 127.0.0.1.
func TestPortableSocketAnswersFromTheAddressThatWasCalled(t *testing.T) {
	for _, network := range []string{"udp4", "udp"} {
		conn, err := net.ListenUDP(network, nil)
		require.NoError(t, err)
		addr, _ := addrPortOf(conn.LocalAddr())
		server := newPortable(newBase(conn, addr, Options{}))
		defer server.Close()
		client, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		require.NoError(t, err)
		defer client.Close()
		require.NoError(t, client.SetDeadline(time.Now().Add(time.Minute)))

		called := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.9"), addr.Port())
		_, err = client.WriteToUDPAddrPort([]byte("hello"), called)
		require.NoError(t, err)
		batches, err := server.Read()
		require.NoError(t, err)
		assert.Equal(t, called.Addr(), batches[0].Local, network)
		if os.Getenv("WINEPREFIX") != "" {
			continue // wine ignores the control messages of a write
		}
		gone := batches[0]
		gone.Local = netip.MustParseAddr("192.0.2.1")
		server.Write([]datagram.Batch{batches[0], gone})
		for _, want := range []string{"127.0.0.9", "127.0.0.1"} {
			_, from, err := client.ReadFromUDPAddrPort(make([]byte, 10))
			require.NoError(t, err)
			assert.Equal(t, want, from.Addr().String(), network)
		}
	}
}
