//go:build compat

package compat

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/stream"
)

func TestStreamsCarryBothDirectionsToTheirEnds(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		client, server := d.startPeers(t, remote.Settings{})
		address := startRelay(t, server.Addr, roughPath).Addr()
		_, err := client.Converse(address, nil)
		require.ErrorIs(t, err, stream.ErrNoServer)
		require.NoError(t, server.ServeEcho())

		for _, size := range []int{0, 100, 8 * remote.StreamWindow} {
			data := randomBytes(1, size)
			echo, err := client.Converse(address, data)
			require.NoError(t, err)
			requireSameBytes(t, data, echo, "the echo")
		}
	})
}
