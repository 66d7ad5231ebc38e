package vrp_test

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
)

func TestResolveGivesTheAddressThatAnswersComeFrom(t *testing.T) {
	server, client := listenWith(t, vrp.Config{}), listenWith(t, vrp.Config{})
	_, m := deliver(t, server, client, reliable(1))
	for _, host := range []string{"localhost", "127.0.0.1", "0.0.0.0", "[::ffff:127.0.0.1]"} {
		peer, err := client.Resolve(t.Context(), fmt.Sprintf("%s:%d", host, server.Addr().Port()))
		require.NoError(t, err)
		assert.Equal(t, m.From, peer, host)
	}
}

func TestResolveRefusesWhatCannotBeSentTo(t *testing.T) {
	e := listenWith(t, vrp.Config{})
	for _, address := range []string{"", "localhost", ":9000", "localhost:0", "localhost:65536", "::1:9000", "[::1]:9000", "224.0.0.1:9000"} {
		peer, err := e.Resolve(t.Context(), address)
		assert.ErrorIs(t, err, vrp.ErrInvalid, address)
		assert.Zero(t, peer)
	}
}

func TestResolveSkipsAddressesWithNoRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, both := rig.NewWorld(t, rig.LongPath, nil).StartDualStack(t, nil), []string{"fd00::2", "10.0.0.2"}
		for want, unrouted := range map[string][]string{"10.0.0.2:9000": nil, "[fd00::2]:9000": {"10.0.0.2"}} {
			peer, err := e.Resolve(rig.Names(t.Context(), both, unrouted...), "far.test:9000")
			require.NoError(t, err)
			assert.Equal(t, want, peer.String())
		}
		assert.Zero(t, e.Stats().PacketsOut)
	})
}
