package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/files/folder"
)

// contested is a directory without hard links, as on FAT, in which each name was still free when it was looked at.
type contested struct{ folder.Access }

func (contested) Link(_, _ string) error            { return syscall.EPERM }
func (contested) Lstat(string) (fs.FileInfo, error) { return nil, fs.ErrNotExist }

func TestANameThatIsTakenAtTheLastMomentIsNotReplaced(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"ours", "theirs"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(name), 0o600))
	}
	tree, err := folder.Open(dir, false)
	require.NoError(t, err)
	defer tree.Close()
	top := tree.Top()
	top.Access = contested{top.Access}

	require.ErrorIs(t, rename(top, "ours", "theirs", false), fs.ErrExist)
	require.NoError(t, rename(top, "ours", "free", false))
	for name, want := range map[string]string{"theirs": "theirs", "free": "ours"} {
		got, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
}
