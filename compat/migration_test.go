//go:build compat

package compat

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
)

func TestAnInitiatorThatMovesIsFollowed(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		mover, stayer := d.startPeers(t, remote.Settings{})
		n := startNAT(t, mover.Addr, stayer.Addr)
		deliver(t, mover, stayer, n.gateway(), vrp.Frame{Data: []byte("call")})
		deliver(t, stayer, mover, n.public(), vrp.Frame{Data: []byte("answer")})
		moveTwice(t, n, mover, stayer)
		assert.Equal(t, 1, n.sessions())
	})
}

func TestAResponderThatMovesIsFollowed(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		mover, stayer := d.startPeers(t, remote.Settings{})
		n := startNAT(t, mover.Addr, stayer.Addr)
		deliver(t, stayer, mover, n.public(), vrp.Frame{Data: []byte("call")})
		deliver(t, mover, stayer, n.gateway(), vrp.Frame{Data: []byte("answer")})
		moveTwice(t, n, mover, stayer)
		assert.Equal(t, 1, n.sessions())
	})
}

// The working tree stays, because the first release would go on sending to the dead address.
func TestAPeerThatMovesIsFollowedAfterBothCalledAtOnce(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		mover, stayer := direction{from: release, to: workingTree, key: key}.startPeers(t, remote.Settings{})
		n := startNAT(t, mover.Addr, stayer.Addr)
		n.holdUntilBothCall()
		call := vrp.Frame{Data: []byte("call")}
		out, in := mover.post(t, n.gateway(), call), stayer.post(t, n.public(), call)
		stayer.expectInAnyOrder(t, []vrp.Frame{call}, mover.receipts(t, out...))
		mover.expectInAnyOrder(t, []vrp.Frame{call}, stayer.receipts(t, in...))
		require.Equal(t, 2, n.sessions())

		moveTwice(t, n, mover, stayer)
		assert.Equal(t, 2, n.sessions())
	})
}

// moveTwice requires frames to go both ways after each move, and to every address that the mover has had.
func moveTwice(t *testing.T, n *nat, mover, stayer peer) {
	t.Helper()
	addresses := []netip.AddrPort{n.public()}
	for move := range 2 {
		n.rebind(t)
		addresses = append(addresses, n.public())
		// The receipt can only come by the new address, which the stayer has by then validated.
		deliver(t, mover, stayer, n.gateway(), vrp.Frame{Data: randomBytes(move, 50_000)})
		for i, address := range addresses {
			message := deliver(t, stayer, mover, address, vrp.Frame{Data: randomBytes(move, 20_000+i)})
			assert.Equal(t, n.gateway(), message.From)
		}
		message := deliver(t, mover, stayer, n.gateway(), vrp.Frame{Data: randomBytes(move, 100)})
		assert.Equal(t, n.public(), message.From)
	}
}
