//go:build compat

package compat

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

var assortedFiles = map[string]int{"empty": 0, "notes é.txt": 100, "deep/er/large": 3 << 20}

func TestFilesArePushed(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		push(t, d, d.commandFlags(t))
	})
}

func TestAPassphraseGivesBothTheSameKey(t *testing.T) {
	eachDirection(t, func(t *testing.T, d direction) {
		path := filepath.Join(t.TempDir(), "passphrase")
		require.NoError(t, os.WriteFile(path, []byte("six or more words, café included\n"), 0o600))
		push(t, d, []string{"--json", "--key-file", path})
	})
}

func push(t *testing.T, d direction, flags []string) {
	t.Helper()
	folder, inbox := makeFolder(t, assortedFiles), t.TempDir()
	receiver := startCommand(t, d.to, withFlags(flags, "recv", anyPort, "--once", "--out", inbox)...)
	startCommand(t, d.from, withFlags(flags, "send", folder, receiver.address(t).String())...).requireSuccess(t)
	receiver.requireSuccess(t)
	requireCopy(t, folder, inbox)
}

func TestFilesAreListedAndPulled(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		folder, inbox, flags := makeFolder(t, assortedFiles), t.TempDir(), d.commandFlags(t)
		address := startCommand(t, d.from, withFlags(flags, "serve", filepath.Dir(folder), anyPort)...).address(t).String()

		list := startCommand(t, d.to, withFlags(flags, "get", address, "--list")...)
		list.requireSuccess(t)
		list.awaitEvent(t, "entry", folderName)

		startCommand(t, d.to, withFlags(flags, "get", address, folderName, "--out", inbox)...).requireSuccess(t)
		requireCopy(t, folder, inbox)
	})
}

func TestAReleaseIsOfferedNothingThatItDoesNotKnow(t *testing.T) {
	eachReleaseAndKey(t, func(t *testing.T, release version, key []byte) {
		if key != nil {
			t.Skip("a key makes no difference")
		}
		folder, inbox := makeFolder(t, assortedFiles), t.TempDir()
		address := startCommand(t, release, "recv", anyPort, "--json", "--out", inbox).address(t).String()
		dryRun := startCommand(t, workingTree, "send", folder, address, "--json", "--dry-run")
		require.Contains(t, dryRun.awaitEvent(t, "error", "").Error, "earlier version")
		require.NoDirExists(t, filepath.Join(inbox, folderName))

		require.NoError(t, os.WriteFile(filepath.Join(folder, "sparse"), nil, 0o644))
		require.NoError(t, os.Truncate(filepath.Join(folder, "sparse"), 1<<20))
		require.NoError(t, os.Link(filepath.Join(folder, "sparse"), filepath.Join(folder, "twin")))
		link := filepath.Join(folder, "link")
		require.NoError(t, os.Symlink("sparse", link))
		startCommand(t, workingTree, "send", folder, address, "--json", "--quick", "--exclude", "*.tmp").requireSuccess(t)
		require.NoError(t, os.Remove(link))
		require.FileExists(t, filepath.Join(inbox, folderName, "twin"))
		require.NoFileExists(t, filepath.Join(inbox, folderName, "link"))
	})
}
