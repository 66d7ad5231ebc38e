package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inStored works in a copy of what the releases wrote.
func inStored(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/stored")))
	t.Chdir(dir)
	unsetKeyVariable(t)
}

// push returns what the sender and the receiver print.
func push(t *testing.T, send, recv string) (sent, received string) {
	t.Helper()
	at, wait := startListener(t.Context(), t, "recv 127.0.0.1:0 --once "+recv)
	status, sent, stderr := runLine(t.Context(), "send "+send+" "+at[0])
	require.Zero(t, status, stderr)
	status, received, stderr = wait()
	require.Zero(t, status, stderr)
	return sent, received
}

func TestStoredKeysOpen(t *testing.T) {
	inStored(t)
	for file, spelled := range map[string]string{
		"e8a392f/shared.key": "e8a392f/shared.key", "086176b/shared.key": "086176b/shared.key", "passphrase.txt": "passphrase.key",
	} {
		key, err := loadKey(file)
		require.NoError(t, err, file)
		assert.Equal(t, strings.TrimPrefix(readText(t, spelled), "vrpkey1_")[:64], fmt.Sprintf("%x", key), file)
	}
}

func TestStoredIdentitiesKnowEachOther(t *testing.T) {
	inStored(t)
	t.Chdir("086176b")
	sent, received := push(t, "trust.txt --json --identity laptop.key --trust server.key.pub", "-o in --json --identity server.key --trust trust.txt")
	assert.Contains(t, sent, strings.TrimSpace(readText(t, "server.key.pub")))
	assert.Contains(t, received, strings.TrimSpace(readText(t, "laptop.key.pub")))
	assert.Contains(t, received, `"peer_name":"Ann's laptop"`)
}

func TestStoredTransfersResume(t *testing.T) {
	const finished = "finished\n"
	var numbers strings.Builder
	for i := range 200_000 {
		fmt.Fprintln(&numbers, i+1)
	}
	for _, release := range []string{"e8a392f", "086176b"} {
		t.Run(release, func(t *testing.T) {
			inStored(t)
			t.Chdir(release)
			parts, _ := filepath.Glob("inbox/tree/.vrp-*.part")
			require.Len(t, parts, 1)
			had := len(finished) + len(readText(t, parts[0]))
			require.NoError(t, os.Mkdir("tree", 0o755))
			save(t, "tree/a", finished)
			save(t, "tree/b", numbers.String())
			require.NoError(t, os.Chtimes("tree", time.Time{}, time.Unix(1e9, 0)))

			sent, _ := push(t, "tree --json --key-file shared.key", "-o inbox --key-file shared.key")
			var summary struct {
				Reused int `json:"reused_bytes"`
			}
			lines := strings.Split(strings.TrimSpace(sent), "\n")
			require.NoError(t, json.Unmarshal([]byte(lines[len(lines)-1]), &summary))
			assert.Equal(t, had, summary.Reused)
			assert.Equal(t, sha256.Sum256([]byte(numbers.String())), sha256.Sum256([]byte(readText(t, "inbox/tree/b"))))
			info, err := os.Stat("inbox/tree")
			require.NoError(t, err)
			assert.EqualValues(t, 1e9, info.ModTime().Unix(), "only the journal says that the directory is the transfer's to finish")
			for dir, want := range map[string]int{"inbox": 1, "inbox/tree": 2} {
				left, err := os.ReadDir(dir)
				require.NoError(t, err)
				assert.Len(t, left, want, "working files must go")
			}
		})
	}
}
