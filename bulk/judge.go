package bulk

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"path/filepath"
	"runtime"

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
	errDirInTheWay = &fault{codeExists, "a directory has that name"}
	errNotADir     = &fault{codeExists, "something other than a directory has that name"}
)

func (s *store) prepare(f *incoming) error {
	f.err = s.judge(f)
	return nil
}

// judge sets an entry's verdict and action.
func (s *store) judge(f *incoming) (err error) {
	if f.name == "." && f.typ == typeDirectory { // the destination keeps its own mode and time
		s.watch(f.name)
		return nil
	}
	if err := cmp.Or(checkName(f.name), checkStorable(f.name, runtime.GOOS)); err != nil {
		return err
	}
	s.spare(f.name)
	var dir *folder.Folder
	if !s.isFresh(f.name) {
		dir, err = s.tree.Enter(path.Dir(f.name))
		if err == nil {
			defer dir.Leave()
			f.old, err = dir.Lstat(path.Base(f.name))
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	switch {
	case f.typ == typeDirectory:
		return s.judgeDir(f, dir)
	case f.old != nil && f.old.IsDir():
		return errDirInTheWay
	case f.typ == typeLink:
		return s.judgeSymlink(f, dir)
	case f.firstName != "" && s.Links && (f.old == nil || s.Overwrite):
		f.action = makeHardLink
		return checkName(f.firstName)
	}
	return s.judgeFile(f, dir)
}

// isFresh reports whether a name lies in a directory that was missing, so that it is missing too.
func (s *store) isFresh(name string) bool { return s.fresh != "" && within(name, s.fresh) }

func (s *store) watch(dir string) {
	if s.pruner != nil {
		s.pruner.watch(dir)
	}
}

// judgeFile gets a nil dir if that is missing.
func (s *store) judgeFile(f *incoming, dir *folder.Folder) error {
	alike := f.old != nil && f.typ == typeFile && f.old.Mode().IsRegular() && f.old.Size() == f.entry.size
	alike = alike && (!s.Overwrite || !isShared(f))
	switch {
	case f.old == nil:
	case alike && (s.terms.quick && f.old.ModTime().Equal(f.modTime()) || s.journal.vouchesFor(f)):
		f.action = keepFile
		return nil
	case alike && (!s.Overwrite || s.terms.dryRun):
		f.verdict, f.action = wantDigest, compareFile
		return nil
	case !s.Overwrite:
		return errExists
	}
	if s.terms.dryRun {
		f.status = WouldStore
		return nil
	}
	if dir != nil && f.resumable() && s.resumed < maxResumed {
		if err := s.resume(f); err != nil {
			return err
		}
	}
	f.verdict, f.action, f.basis = wantData, writeFile, newBasis(f)
	return nil
}

// isShared reports whether giving the old file the source's mode or time would change it under another name too.
// It is then replaced, even if its bytes are the same.
func isShared(f *incoming) bool {
	return folder.InodeOf(f.old).Names > 1 && (!f.old.ModTime().Equal(f.modTime()) || !hasMode(f.old, &f.entry))
}

func (s *store) resume(f *incoming) error {
	dir, err := s.tree.Enter(path.Dir(f.name))
	if err != nil {
		return err
	}
	f.part, f.sum, err = resumePartial(s.link.ctx, dir, &f.entry)
	if f.part == nil {
		dir.Leave()
		return err
	}
	f.dir = dir
	s.resumed++
	return nil
}

func (s *store) judgeSymlink(f *incoming, dir *folder.Folder) error {
	if !s.Links {
		return &fault{codeDenied, "links are not taken here"}
	}
	if f.old != nil {
		if target, err := dir.Readlink(path.Base(f.name)); err == nil && filepath.ToSlash(target) == f.target {
			return nil
		} else if !s.Overwrite {
			return errExists
		}
	}
	f.action = makeSymlink
	return nil
}

// judgeDir leaves a directory of the user's as it is, unless overwriting is allowed.
func (s *store) judgeDir(f *incoming, parent *folder.Folder) error {
	made, base := tagOf("directory", f.name), path.Base(f.name)
	switch {
	case f.old == nil:
	case f.old.IsDir():
		s.watch(f.name)
		if s.terms.dryRun || !s.Overwrite && !s.journal.has(made) {
			return nil
		}
		f.action = finishDir
		if f.old.Mode()&privateDir != privateDir {
			_ = parent.Chmod(base, f.old.Mode()|privateDir) // if it is refused, what we write there says so
		}
		return nil
	case !s.Links || !s.Overwrite:
		dir, err := s.tree.Enter(f.name) // it may be a link to a directory within the tree
		if err != nil {
			return errNotADir
		}
		dir.Leave()
		return nil
	case s.terms.dryRun:
		f.status = WouldDelete
	default:
		if err := parent.Remove(base); err != nil {
			return err
		}
		f.status = Deleted
	}
	if !s.isFresh(f.name) {
		s.fresh = f.name
	}
	if s.terms.dryRun {
		return nil
	}
	s.journal.add(made) // first, or a crash would make the directory look like the user's
	f.action = finishDir
	return s.makeDir(f.name)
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
