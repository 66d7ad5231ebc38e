package folder

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestDirectoryThatCannotBeReadTakesFiles(t *testing.T) {
	dir, err := os.MkdirTemp("", "box") //nolint:usetesting // another user must be able to reach it
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	require.NoError(t, os.Symlink(t.TempDir(), filepath.Join(dir, "link")))
	require.NoError(t, os.Chmod(dir, 0o333))
	defer os.Chmod(dir, 0o700) //nolint:errcheck // only for cleaning up
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_ = unix.Setfsuid(65534)          // if this is root, whom no mode stops
	defer unix.Setfsuid(os.Geteuid()) //nolint:errcheck // as above

	tree := open(t, dir, true)
	top := tree.Top()
	require.IsType(t, dropBox(""), top.Access)
	file, err := top.OpenFile("part", os.O_CREATE|os.O_WRONLY, 0o600)
	require.NoError(t, err)
	require.NoError(t, file.Close())
	assert.NoError(t, top.SetTime("part", time.Unix(1, 0)))
	assert.NoError(t, top.Rename("part", "file"))
	_, err = tree.Make("a/b")
	assert.NoError(t, err)
	_, err = tree.Enter("link")
	assert.Error(t, err)
	assert.Error(t, top.Chmod("link", 0o777))
	assert.FileExists(t, filepath.Join(dir, "file"))
}
