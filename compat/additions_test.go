//go:build compat

package compat

import (
	"crypto/ecdh"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

func TestAReleaseTakesFramesSentOnceAndKeepsNoPartOfTheRest(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		tree, old := startPeer(t, workingTree, remote.Settings{Key: key}), startPeer(t, release, remote.Settings{Key: key})
		address := startRelay(t, old.Addr, netsim.Shape{Delay: 5 * time.Millisecond, Loss: 0.1}).Addr()
		f := vrp.Frame{Data: randomBytes(1, 4000), Lifetime: time.Hour}
		deliver(t, tree, old, address, f)
		f.Once = true
		const count = 100
		tree.receipts(t, tree.post(t, address, slices.Repeat([]vrp.Frame{f}, count)...)...)

		read := int64(1)
		require.Eventually(t, func() bool {
			stats := old.stats(t)
			for ; read < stats.Received.Frames; read++ {
				old.expect(t, f)
			}
			sent := tree.stats(t)
			return stats.Memory == 0 && sent.PacketsTracked == sent.PacketsAcked+sent.PacketsLost
		}, 8*time.Second, 50*time.Millisecond, "sooner than the peer timeout would free them")
		assert.Greater(t, read, int64(count/4))
		assert.Less(t, read, int64(count))
	})
}

func TestAReleaseAndAnIdentityRefuseEachOtherByName(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		privateKey, err := ecdh.X25519().NewPrivateKey(randomBytes(1, 32))
		require.NoError(t, err)
		tree, err := vrp.Listen("127.0.0.1:0", &vrp.Config{PrivateKey: privateKey, Trust: func(vrp.Identity) bool { return true }})
		require.NoError(t, err)
		defer tree.Close()
		old := startPeer(t, release, remote.Settings{Key: key})

		_, err = tree.Send(t.Context(), old.Addr, vrp.Frame{})
		assert.ErrorIs(t, err, vrp.ErrKey)
		_, err = old.Wait(old.post(t, tree.Addr(), vrp.Frame{})[0])
		assert.ErrorIs(t, err, vrp.ErrKey)
	})
}
