package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"runtime"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

const (
	// maxResumed limits the files that are held open from their offer, since they have a part.
	maxResumed = 256
	// privateDir is the mode of a directory until its contents are in.
	privateDir = 0o700
)

// An action is what a store does with an entry when it commits it.
type action uint8

const (
	leaveAlone  action = iota
	writeFile          // gives a part its name
	compareFile        // becomes keepFile if the digests agree
	keepFile           // brings a file's mode and time up to date
	makeSymlink
	makeHardLink
	finishDir // sets a directory's mode and time
)

var (
	errExists      = fmt.Errorf("something else has that name, and %w", protocol.ErrNoOverwrite)
	errDirInTheWay = &protocol.Fault{Code: protocol.CodeExists, Text: "a directory has that name"}
	errNotADir     = &protocol.Fault{Code: protocol.CodeExists, Text: "something other than a directory has that name"}
)

func (s *store) Prepare(f *Item) error {
	f.Err = s.judge(f)
	return nil
}

// judge sets an entry's verdict and action.
func (s *store) judge(f *Item) (err error) {
	if f.Name == "." && f.Type == protocol.TypeDirectory { // the destination keeps its own mode and time
		s.watch(f.Name)
		return nil
	}
	if err := cmp.Or(protocol.CheckName(f.Name), checkStorable(f.Name, runtime.GOOS)); err != nil {
		return err
	}
	s.Spare(f.Name)
	var dir *folder.Folder
	if !s.isFresh(f.Name) {
		dir, err = s.tree.Enter(path.Dir(f.Name))
		if err == nil {
			defer dir.Leave()
			f.old, err = dir.Lstat(path.Base(f.Name))
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	switch {
	case f.Type == protocol.TypeDirectory:
		return s.judgeDir(f, dir)
	case f.old != nil && f.old.IsDir():
		return errDirInTheWay
	case f.Type == protocol.TypeSymlink:
		return s.judgeSymlink(f, dir)
	case f.FirstName != "" && s.Links && (f.old == nil || s.Overwrite):
		f.action = makeHardLink
		return protocol.CheckName(f.FirstName)
	}
	return s.judgeFile(f, dir)
}

// isFresh reports whether a name lies in a directory that was missing, so that it is missing too.
func (s *store) isFresh(name string) bool { return s.fresh != "" && protocol.Within(name, s.fresh) }

func (s *store) watch(dir string) {
	if s.pruner != nil {
		s.pruner.watch(dir)
	}
}

// judgeFile gets a nil dir if that is missing.
func (s *store) judgeFile(f *Item, dir *folder.Folder) error {
	alike := f.old != nil && f.Type == protocol.TypeFile && f.old.Mode().IsRegular() && f.old.Size() == f.Entry.Size
	alike = alike && (!s.Overwrite || !isShared(f))
	switch {
	case f.old == nil:
	case alike && (s.Quick && f.old.ModTime().Equal(f.ModTime()) || s.journal.vouchesFor(f)):
		f.action = keepFile
		return nil
	case alike && (!s.Overwrite || s.DryRun):
		f.Verdict, f.action = protocol.WantDigest, compareFile
		return nil
	case !s.Overwrite:
		return errExists
	}
	if s.DryRun {
		f.Status = protocol.WouldStore
		return nil
	}
	if dir != nil && resumable(&f.Entry) && s.resumed < maxResumed {
		if err := s.resume(f); err != nil {
			return err
		}
	}
	f.Verdict, f.action, f.basis = protocol.WantData, writeFile, newBasis(f)
	return nil
}

// isShared reports whether giving the old file the source's mode or time would change it under another name too.
// It is then replaced, even if its bytes are the same.
func isShared(f *Item) bool {
	return folder.InodeOf(f.old).Names > 1 && (!f.old.ModTime().Equal(f.ModTime()) || !hasMode(f.old, &f.Entry))
}

func (s *store) resume(f *Item) error {
	dir, err := s.tree.Enter(path.Dir(f.Name))
	if err != nil {
		return err
	}
	f.part, f.Sum, err = resumePartial(s.ctx, dir, &f.Entry)
	if f.part == nil {
		dir.Leave()
		return err
	}
	f.dir = dir
	s.resumed++
	return nil
}

func (s *store) judgeSymlink(f *Item, dir *folder.Folder) error {
	if !s.Links {
		return &protocol.Fault{Code: protocol.CodeDenied, Text: "links are not taken here"}
	}
	if f.old != nil {
		if target, err := dir.Readlink(path.Base(f.Name)); err == nil && filepath.ToSlash(target) == f.Target {
			return nil
		} else if !s.Overwrite {
			return errExists
		}
	}
	f.action = makeSymlink
	return nil
}

// judgeDir leaves a directory of the user's as it is, unless overwriting is allowed.
func (s *store) judgeDir(f *Item, parent *folder.Folder) error {
	made, base := protocol.TagOf("directory", f.Name), path.Base(f.Name)
	switch {
	case f.old == nil:
	case f.old.IsDir():
		s.watch(f.Name)
		if s.DryRun || !s.Overwrite && !s.journal.has(made) {
			return nil
		}
		f.action = finishDir
		if f.old.Mode()&privateDir != privateDir {
			_ = parent.Chmod(base, f.old.Mode()|privateDir) // if it is refused, what we write there says so
		}
		return nil
	case !s.Links || !s.Overwrite:
		dir, err := s.tree.Enter(f.Name) // it may be a link to a directory within the tree
		if err != nil {
			return errNotADir
		}
		dir.Leave()
		return nil
	case s.DryRun:
		f.Status = protocol.WouldDelete
	default:
		if err := parent.Remove(base); err != nil {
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
	s.journal.add(made) // first, or a crash would make the directory look like the user's
	f.action = finishDir
	return s.makeDir(f.Name)
}

func (s *store) makeDir(name string) error {
	parent, err := s.tree.Make(path.Dir(name))
	if err != nil {
		return err
	}
	defer parent.Leave()
	err = parent.Mkdir(path.Base(name), privateDir)
	if errors.Is(err, fs.ErrExist) { // another transfer was quicker
		s.fresh = ""
		return nil
	}
	return err
}
