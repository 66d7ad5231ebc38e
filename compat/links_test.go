//go:build compat && linux

package compat

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
)

func TestAReleaseIsReachedOverOneOfSeveralLinks(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		old := startPeer(t, release, remote.Settings{Key: key})
		tree, err := vrp.Listen(":0", &vrp.Config{Key: key, Via: []string{"127.0.0.2", "127.0.0.3"}})
		require.NoError(t, err)
		defer tree.Close()
		for _, f := range openingThenLarge() {
			_, err := tree.Send(t.Context(), old.Addr, f)
			require.NoError(t, err)
		}
		assert.Len(t, tree.Paths(old.Addr), 1)
	})
}
