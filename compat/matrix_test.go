//go:build compat

package compat

import (
	"testing"

	"github.com/vrp/vrp/compat/internal/remote"
)

// eachRelease runs test once for every release.
func eachRelease(t *testing.T, test func(t *testing.T, release version)) {
	t.Parallel()
	for _, release := range releases {
		t.Run(release.name, func(t *testing.T) {
			t.Parallel()
			test(t, release)
		})
	}
}

func eachReleaseAndKey(t *testing.T, test func(t *testing.T, release version, key []byte)) {
	eachRelease(t, func(t *testing.T, release version) {
		eachKey(t, func(t *testing.T, key []byte) { test(t, release, key) })
	})
}

func eachKey(t *testing.T, test func(t *testing.T, key []byte)) {
	for name, key := range map[string][]byte{"plain": nil, "keyed": randomBytes(0, 32)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, key)
		})
	}
}

// A direction has the working tree at one end and a release at the other.
type direction struct {
	from, to version
	key      []byte // nil is plain
}

func eachDirection(t *testing.T, test func(*testing.T, direction)) {
	eachRelease(t, func(t *testing.T, release version) {
		for name, d := range map[string]direction{
			"old to new": {from: release, to: workingTree},
			"new to old": {from: workingTree, to: release},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t, d)
			})
		}
	})
}

func eachDirectionAndKey(t *testing.T, test func(*testing.T, direction)) {
	eachDirection(t, func(t *testing.T, d direction) {
		eachKey(t, func(t *testing.T, key []byte) { test(t, direction{from: d.from, to: d.to, key: key}) })
	})
}

// startPeers starts both ends with the same settings, and the direction's key.
func (d direction) startPeers(t *testing.T, settings remote.Settings) (from, to peer) {
	t.Helper()
	settings.Key = d.key
	return startPeer(t, d.from, settings), startPeer(t, d.to, settings)
}
