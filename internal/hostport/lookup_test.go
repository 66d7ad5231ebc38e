package hostport

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCandidatesAreThoseThatCanBeReached(t *testing.T) {
	all, none := func(netip.Addr) bool { return true }, func(netip.Addr) bool { return false }
	for name, test := range map[string]struct {
		socket, routed func(netip.Addr) bool
		want, first    string
	}{
		"both":                   {all, all, "[fd00::2 10.0.0.2]", "10.0.0.2"},
		"IPv6-only host":         {all, netip.Addr.Is6, "[fd00::2]", "fd00::2"},
		"IPv4-only host":         {all, netip.Addr.Is4, "[10.0.0.2]", "10.0.0.2"},
		"no route at all":        {all, none, "[fd00::2 10.0.0.2]", "10.0.0.2"},
		"the socket comes first": {netip.Addr.Is6, netip.Addr.Is4, "[fd00::2]", "fd00::2"},
	} {
		ctx := WithSystem(t.Context(), System{
			LookupNetIP: func(context.Context, string, string) ([]netip.Addr, error) {
				return []netip.Addr{netip.MustParseAddr("fd00::2"), netip.MustParseAddr("::ffff:10.0.0.2"), netip.MustParseAddr("10.0.0.2")}, nil
			},
			HasRoute: func(to netip.AddrPort) bool { return test.routed(to.Addr()) },
		})
		found, err := Candidates(ctx, "far.test", test.socket)
		require.NoError(t, err)
		assert.Equal(t, test.want, fmt.Sprint(found), name)
		first, err := Lookup(ctx, "far.test", test.socket)
		require.NoError(t, err)
		assert.Equal(t, test.first, first.String(), name)
	}
}

func TestAskingForARouteSendsNothing(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer conn.Close()
	assert.True(t, hasRoute(conn.LocalAddr().(*net.UDPAddr).AddrPort()))
	require.NoError(t, conn.SetDeadline(time.Now().Add(10*time.Millisecond)))
	_, err = conn.Read(make([]byte, 1))
	assert.ErrorIs(t, err, os.ErrDeadlineExceeded)
}
