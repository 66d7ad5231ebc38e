package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func open(t *testing.T, dir string, followLinks bool) *Tree {
	tree, err := Open(dir, followLinks)
	require.NoError(t, err)
	t.Cleanup(tree.Close)
	return tree
}

func TestLinksAreFollowedOnlyOnRequestAndNeverOutside(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(dir, "real"), 0o755))
	require.NoError(t, os.Symlink("real", filepath.Join(dir, "in")))
	require.NoError(t, os.Symlink(t.TempDir(), filepath.Join(dir, "out")))
	for _, follow := range []bool{true, false} {
		tree := open(t, dir, follow)
		_, err := tree.Make("in/sub")
		assert.Equal(t, follow, err == nil)
		_, err = tree.Make("out/sub")
		assert.Error(t, err)
	}
}

func TestOnlySoManyFoldersStayOpen(t *testing.T) {
	tree := open(t, t.TempDir(), false)
	held, err := tree.Make("held")
	require.NoError(t, err)
	for i := range 3 * maxIdle {
		dir, err := tree.Make(fmt.Sprint("a/", i))
		require.NoError(t, err)
		dir.Leave()
	}
	assert.Len(t, tree.open, maxIdle+2)
	assert.NoError(t, held.Mkdir("sub", 0o755))
}

func TestManyChangesShareOneSyncAndAFewDoNot(t *testing.T) {
	volume := open(t, t.TempDir(), false).Top().volume
	for _, count := range []int{wholesale - 1, wholesale} {
		var calls atomic.Int64
		changes := make([]Change, count, count+1)
		for i := range changes {
			changes[i] = Change{volume, func() error { calls.Add(1); return nil }}
		}
		errs := Sync(append(changes, Change{nil, func() error { return syscall.EIO }}))
		assert.Equal(t, volume != nil && !volume.hidesErrors && count == wholesale, calls.Load() == 0)
		assert.NoError(t, errors.Join(errs[:count]...))
		assert.ErrorIs(t, errs[count], syscall.EIO)
	}
}

func TestWindowsGivesOthersNoRightToWrite(t *testing.T) {
	assert.Equal(t, fs.FileMode(0o644), Permissions(0o666, "windows"))
	assert.Equal(t, fs.FileMode(0o755), Permissions(fs.ModeDir|0o777, "windows"))
	assert.Equal(t, fs.FileMode(0o666), Permissions(0o666, "linux"))
}

func TestFailedWriteBackIsFoundInALaterBatch(t *testing.T) {
	var untold error = syscall.EIO
	volume := &Volume{syncfs: func() (err error) {
		err, untold = untold, nil
		return err
	}}
	batch := func(own error) []Change {
		return slices.Repeat([]Change{{volume, func() error { return own }}}, wholesale)
	}
	assert.NoError(t, errors.Join(Sync(batch(nil))...))
	assert.ErrorIs(t, Sync(batch(syscall.EIO))[0], syscall.EIO)
}

func TestVolumeThatHidesErrorsHasNoSay(t *testing.T) {
	f := &Folder{volume: &Volume{syncfs: func() error { return nil }, hidesErrors: true}}
	lost := Change{f.volume, func() error { return syscall.EIO }}
	assert.ErrorIs(t, Sync(slices.Repeat([]Change{lost}, wholesale))[0], syscall.EIO)
	assert.False(t, f.SyncLater())
}

// asOnWindows replaces no file that is read-only or in use.
type asOnWindows struct {
	Access
	inUse bool
}

func (w asOnWindows) Rename(old, name string) error {
	if info, err := w.Lstat(name); err == nil && (w.inUse || info.Mode()&0o200 == 0) {
		return fs.ErrPermission
	}
	return w.Access.Rename(old, name)
}

func TestReadOnlyFileIsReplacedOrLeftAsItWas(t *testing.T) {
	for inUse, want := range map[bool]string{false: "part", true: "old file"} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(dir+"/part", []byte("part"), 0o444))
		require.NoError(t, os.WriteFile(dir+"/file", []byte("old file"), 0o444))
		top := open(t, dir, false).Top()
		assert.Equal(t, inUse, renameOverReadOnly(asOnWindows{top.Access, inUse}, "part", "file") != nil)
		info, err := top.Lstat("file")
		require.NoError(t, err)
		assert.EqualValues(t, len(want), info.Size())
		assert.Zero(t, info.Mode()&0o200)
	}
}
