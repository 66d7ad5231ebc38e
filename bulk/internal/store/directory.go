package store

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"slices"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

const (
	// ownerBits are all set in a directory while we work in it.
	ownerBits = 0o700
	// enterBits are those without which we could not even open it.
	enterBits = 0o500
)

var errNotADir = &protocol.Fault{Code: protocol.CodeExists, Text: "something other than a directory has that name"}

func madeTag(name string) protocol.Tag { return protocol.TagOf("directory", name) }

// judgeDir makes a directory, or readies one for its contents.
func (s *store) judgeDir(f *Item, parent *folder.Folder) error {
	switch {
	case f.old == nil:
		if s.DryRun {
			f.Status = protocol.WouldMake
		}
	case f.old.IsDir():
		return s.takeDir(f, parent)
	case !s.Delete && (!s.Links || !s.Overwrite):
		dir, err := s.tree.Enter(f.Name) // it may be a link to a directory within the tree
		if err != nil {
			return errNotADir
		}
		defer dir.Leave()
		if info, err := dir.Lstat("."); err == nil && !s.DryRun {
			f.Warning = s.policy.plan(&f.Entry, info, onlyClose).closeUp(named{dir, "."}, info, 0)
		}
		return nil
	case s.DryRun:
		f.Status = protocol.WouldDelete
	default:
		if err := parent.Remove(path.Base(f.Name)); err != nil {
			return err
		}
		f.Status = protocol.Deleted
	}
	if !s.isFresh(f.Name) {
		s.fresh = f.Name
	}
	if s.DryRun {
		return nil
	}
	s.journal.add(madeTag(f.Name)) // first, or a crash would make the directory look like the user's
	f.old, f.action, f.want = nil, finishDir, s.policy.plan(&f.Entry, nil, exact)
	return s.withRoom(func() error { return s.makeDir(f) })
}

func (s *store) makeDir(f *Item) error {
	parent, err := s.tree.Make(path.Dir(f.Name))
	if err != nil {
		return err
	}
	defer parent.Leave()
	base := path.Base(f.Name)
	err = parent.Mkdir(base, folder.ForAnyGroup(f.want.mode).Perm()|ownerBits)
	if errors.Is(err, fs.ErrExist) { // another transfer was quicker
		s.fresh = ""
		return nil
	} else if err != nil {
		return err
	}
	info, err := parent.Lstat(base)
	if err != nil {
		return err
	}
	return s.startEmpty(f, parent, info)
}

// startEmpty gives the group and others their access at once. After a crash, nothing would tell a later transfer that
// it may open the directory up.
func (s *store) startEmpty(f *Item, parent *folder.Folder, info fs.FileInfo) (err error) {
	want := f.want
	want.mode, want.user = want.mode&^fs.ModeSetuid|ownerBits, anyone
	f.Warning, err = s.policy.apply(want, named{parent, path.Base(f.Name)}, info)
	return err
}

// takeDir closes a directory that exists as far as its source is closed, before anything goes in.
// Whatever would open it waits until its contents are up to date.
func (s *store) takeDir(f *Item, parent *folder.Folder) error {
	how, isTop := s.policy.usual, f.Name == "."
	switch {
	case s.journal.has(madeTag(f.Name)):
		how = exact
	case isTop && how != exact:
		how = onlyClose
	}
	f.want = s.policy.plan(&f.Entry, f.old, how)
	if isTop && how == onlyClose && f.old.Mode()&fs.ModeSticky != 0 { // a place for everyone, as /tmp is, and no copy
		f.want.mode = f.old.Mode() & protocol.KeptMode
	}
	if isTop && how == exact { // or the next transfer could not begin
		f.want.mode |= enterBits
	}
	f.action, f.sameTime = finishDir, s.clock.same(s.tree, f)
	f.Changes = s.changes(f, f.old)
	if !f.Unlisted {
		// A transfer that left working files has moved the time. One that deletes will see them for itself.
		s.trail.visit(f.Name, s.surplus == nil && (isTop || !f.sameTime))
		if s.surplus != nil {
			s.surplus.watch(f.Name, f.old)
		}
	}
	unlocks := how != onlyClose || s.Delete || (f.old.Mode()^f.Mode)&ownerBits == 0 // the lock is a copy of the source's
	if isTop {
		s.unlocksTop.Store(unlocks)
	}
	if s.DryRun {
		if f.Changes != 0 {
			f.Status = protocol.WouldUpdate
		}
		return nil
	}
	if isTop && how == exact && isEmpty(s.tree, ".") { // it was most likely made for this transfer
		f.Changes = 0
		return s.startEmpty(f, parent, f.old)
	}
	var unlock fs.FileMode
	if unlocks {
		unlock = ownerBits
	}
	f.Warning = f.want.closeUp(named{parent, path.Base(f.Name)}, f.old, unlock)
	return nil
}

// finishDirectory comes after the directory's contents, which move its time, and which its mode may shut out.
func (s *store) finishDirectory(f *Item, parent *folder.Folder, r *round) error {
	info, err := parent.Lstat(path.Base(f.Name))
	switch {
	case err != nil:
		return err
	case !info.IsDir():
		return errNotADir
	}
	f.sameTime = info.ModTime().Equal(f.ModTime()) || f.sameTime && info.ModTime().Equal(f.old.ModTime())
	if f.old != nil && s.changes(f, info) == 0 && (f.Name == "." || !f.want.timed || parent.SyncLater()) {
		return nil
	}
	r.touch(f.Name)
	warning, err := s.update(f, parent, info)
	f.Warning = cmp.Or(f.Warning, warning)
	return err
}

// comesLast reports whether a directory is still worked in after its contents, or would bar the way to others.
func comesLast(f *Item) bool { return f.Name == "." || f.want.mode&enterBits != enterBits }

func (s *store) finishLast(f *Item) error {
	r := newRound(s.tree)
	defer r.leave()
	parent, err := r.enter(path.Dir(f.Name))
	if err == nil {
		f.Err = s.finishDirectory(f, parent, r)
		r.sync([]*Item{f})
	}
	return cmp.Or(err, f.Err)
}

// isEmpty does not count working files.
func isEmpty(tree *folder.Tree, name string) bool {
	dir, err := tree.Enter(name)
	if err != nil {
		return false
	}
	defer dir.Leave()
	names, err := dir.Names()
	return err == nil && len(slices.DeleteFunc(names, protocol.IsWorkName)) == 0
}

// workIn lets work change what a directory holds, whatever its mode, and then gives it back its mode and time.
// Both may be refused, if the directory is another user's.
func workIn(dir *folder.Folder, work func()) error {
	before, err := dir.Lstat(".")
	if err != nil {
		return err
	}
	if before.Mode()&ownerBits != ownerBits {
		_ = dir.Chmod(".", before.Mode()|ownerBits)
		defer dir.Chmod(".", before.Mode()) //nolint:errcheck // see above
	}
	work()
	_ = dir.SetTime(".", before.ModTime())
	return nil
}
