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
