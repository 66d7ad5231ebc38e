//go:build compat

package compat

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const folderName = "folder"

// A fileState is what a transfer must keep of a file.
type fileState struct {
	Digest   string
	Mode     fs.FileMode
	Modified time.Time
}

// makeFolder writes files of the given sizes into a directory named folderName, and returns its path.
func makeFolder(t *testing.T, sizes map[string]int) string {
	t.Helper()
	folder := filepath.Join(t.TempDir(), folderName)
	for name, size := range sizes {
		path := filepath.Join(folder, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o750))
		require.NoError(t, os.WriteFile(path, randomBytes(1, size), 0o640))
		require.NoError(t, os.Chtimes(path, time.Time{}, time.Unix(1e9, int64(size))))
	}
	return folder
}

// requireCopy requires the inbox to hold the folder and nothing else, so no working files either.
func requireCopy(t *testing.T, folder, inbox string) {
	t.Helper()
	require.Equal(t, filesUnder(t, filepath.Dir(folder)), filesUnder(t, inbox))
}

func filesUnder(t *testing.T, dir string) map[string]fileState {
	t.Helper()
	states, tree := map[string]fileState{}, os.DirFS(dir)
	require.NoError(t, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		content, err := fs.ReadFile(tree, name)
		states[name] = fileState{fmt.Sprintf("%x", sha256.Sum256(content)), info.Mode(), info.ModTime().UTC()}
		return err
	}))
	return states
}
