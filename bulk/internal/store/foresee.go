package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vrp/vrp/internal/files/folder"
)

// foresee tells a dry run what error the real one would get for changing a name in a directory of the tree at top.
// With unlocks, that would first give itself access to a directory of its own.
func foresee(tree *folder.Tree, top, name string, unlocks bool) error {
	dir, err := tree.Enter(name)
	if err != nil {
		return nil //nolint:nilerr // it is yet to be made
	}
	defer dir.Leave()
	err = folder.CheckWritable(filepath.Join(top, name))
	if unlocks && errors.Is(err, fs.ErrPermission) {
		if info, statErr := dir.Lstat("."); statErr == nil && int(folder.InodeOf(info).User) == os.Geteuid() {
			return nil
		}
	}
	return err
}

// foreseeMaking does the same for a directory that is missing, maybe with those above it.
func foreseeMaking(dir string) error {
	parent := filepath.Dir(filepath.Clean(dir))
	err := folder.CheckWritable(parent)
	if errors.Is(err, fs.ErrNotExist) && parent != dir {
		return foreseeMaking(parent)
	}
	return err
}
