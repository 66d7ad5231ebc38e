package bulk

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/vrp/vrp/internal/files/folder"
)

var errFirstNameFailed = errors.New("it is another name of a file that failed")

func (s *store) symlink(f *incoming, dir *folder.Folder, r *round) error {
	err := s.place(f, dir, r, func(name string) error { return dir.Symlink(filepath.FromSlash(f.target), name) })
	if err == nil {
		f.warning, err = unlessRefused(dir.SetTime(path.Base(f.name), f.modTime()), nil)
	}
	return err
}

// hardLink relies on the order of commits: the first name has its file by now.
func (s *store) hardLink(f *incoming, dir *folder.Folder, r *round) error {
	if s.failed[f.firstName] {
		return errFirstNameFailed
	}
	from, err := r.enter(path.Dir(f.firstName))
	var first fs.FileInfo
	if err == nil {
		first, err = from.Lstat(path.Base(f.firstName))
	}
	switch {
	case err == nil && f.old != nil && os.SameFile(first, f.old):
		return nil
	case s.terms.dryRun:
		f.status = WouldStore
		return nil
	case err != nil:
		return err
	case !first.Mode().IsRegular():
		return errFirstNameFailed
	}
	return s.place(f, dir, r, func(name string) error { return s.tree.Link(from, path.Base(f.firstName), dir, name) })
}

// place makes a link. It replaces what has the name in one step.
func (s *store) place(f *incoming, dir *folder.Folder, r *round, create func(name string) error) error {
	r.touch(path.Dir(f.name))
	f.status = Stored
	base := path.Base(f.name)
	switch err := create(base); {
	case !errors.Is(err, fs.ErrExist):
		return err
	case !s.Overwrite:
		return errExists
	}
	working := workName(base, partSuffix)
	if err := sweep(dir, working); err != nil {
		return err
	}
	if err := create(working); err != nil {
		return err
	}
	defer dir.Remove(working) //nolint:errcheck // it is left if the rename fails, or both names are of one file
	return dir.Rename(working, base)
}
