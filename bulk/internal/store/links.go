package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

var errFirstNameFailed = errors.New("it is another name of a file that failed")

func (s *store) symlink(f *Item, dir *folder.Folder, r *round) error {
	if err := s.place(f, dir, r, func(name string) error { return dir.Symlink(filepath.FromSlash(f.Target), name) }); err != nil {
		return err
	}
	info, err := dir.Lstat(path.Base(f.Name))
	if err == nil {
		f.sameTime = false
		f.Warning, err = s.update(f, dir, info)
	}
	return err
}

// linkOpens reports whether a copy that exists would become more open as a name of its first name's file.
// It then stays a file of its own.
func (s *store) linkOpens(f *Item) bool {
	if s.policy.usual == exact || !f.old.Mode().IsRegular() || protocol.CheckName(f.FirstName) != nil {
		return false
	}
	var first fs.FileInfo
	if dir, err := s.tree.Enter(path.Dir(f.FirstName)); err == nil {
		defer dir.Leave()
		if info, err := dir.Lstat(path.Base(f.FirstName)); err == nil && info.Mode().IsRegular() {
			first = info
		}
	}
	linked := s.policy.plan(&f.Entry, first, s.policy.usual)
	return linked.mode&^f.want.limitFor(linked.group) != 0
}

// hardLink relies on the order of commits: the first name has its file by now.
func (s *store) hardLink(f *Item, dir *folder.Folder, r *round) error {
	if cause := s.failed[f.FirstName]; wantsDeleting(cause) {
		return fmt.Errorf("%w: %w", errFirstNameFailed, protocol.WithoutPath(cause))
	} else if cause != nil {
		return errFirstNameFailed
	}
	from, err := r.enter(path.Dir(f.FirstName))
	var first fs.FileInfo
	if err == nil {
		first, err = from.Lstat(path.Base(f.FirstName))
	}
	switch {
	case err == nil && f.old != nil && os.SameFile(first, f.old) && !s.replaced[f.FirstName]:
		return nil
	case s.DryRun:
		f.Status = protocol.WouldStore
		return nil
	case err != nil:
		return err
	case !first.Mode().IsRegular():
		return errFirstNameFailed
	}
	return s.place(f, dir, r, func(name string) error { return s.tree.Link(from, path.Base(f.FirstName), dir, name) })
}

// place makes a link. It replaces what has the name in one step.
func (s *store) place(f *Item, dir *folder.Folder, r *round, create func(name string) error) error {
	r.touch(path.Dir(f.Name))
	f.Status = protocol.Stored
	base := path.Base(f.Name)
	switch err := s.withRoom(func() error { return create(base) }); {
	case !errors.Is(err, fs.ErrExist):
		return err
	case !s.Overwrite:
		return errExists
	}
	s.trail.mark(path.Dir(f.Name))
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
