package main

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/hostport"
)

// withBothFamilies gives every name both loopback addresses, and asks no name server.
func withBothFamilies(ctx context.Context) context.Context {
	return hostport.WithSystem(ctx, hostport.System{
		LookupNetIP: func(context.Context, string, string) ([]netip.Addr, error) {
			return []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()}, nil
		},
		HasRoute: func(netip.AddrPort) bool { return true },
	})
}

// deafPort returns a port on which IPv4 takes packets and never answers.
func deafPort(t *testing.T) string {
	t.Helper()
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback")
	}
	require.NoError(t, probe.Close())
	deaf, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { deaf.Close() })
	return strings.TrimPrefix(deaf.LocalAddr().String(), "127.0.0.1")
}

func TestEveryCallerReachesANameThatAnswersOnlyOnIPv6(t *testing.T) {
	for listen, call := range conversations {
		t.Run(strings.Fields(listen)[0], func(t *testing.T) {
			inDirWithIdentities(t)
			port := deafPort(t)
			ctx, interrupt := context.WithCancel(withBothFamilies(t.Context()))
			listener := start(ctx, t, strings.Replace(listen, "127.0.0.1:0", "[::1]"+port, 1)+asServer)
			defer listener.status()
			defer interrupt()
			at := strings.Replace(listener.addresses(1)[0], "[::1]", "far.test", 1)
			status, _, stderr := runLine(ctx, strings.Replace(call, "AT", at, 1)+asAlice)
			assert.Zero(t, status, stderr)
		})
	}
}

func TestAlsoGoesOnWithoutANameThatIsSilent(t *testing.T) {
	inDirWithFiles(t, map[string]string{"a": "abc"})
	port := deafPort(t)
	deaf, err := net.ListenPacket("udp", "[::1]"+port)
	require.NoError(t, err)
	defer deaf.Close()
	for out, addresses := range map[string]string{"first": "AT --also far.test" + port, "last": "far.test" + port + " --also AT"} {
		at, wait := startListener(t.Context(), t, "recv --once 127.0.0.1:0 --out "+out)
		status, _, stderr := runLine(withBothFamilies(t.Context()), "send a "+strings.Replace(addresses, "AT", at[0], 1))
		require.Zero(t, status, stderr)
		wait()
		assertFileHolds(t, out+"/a", "abc")
	}
}
