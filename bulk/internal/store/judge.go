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

// maxResumed limits the files that are held open from their offer, since they have a part.
const maxResumed = 256

// An action is what a store does with an entry when it commits it.
type action uint8

const (
	leaveAlone  action = iota
	writeFile          // gives a part its name
	compareFile        // becomes keepFile if the digests agree
	keepFile           // brings the attributes of a file or link up to date
	makeSymlink
	makeHardLink
	finishDir // sets a directory's attributes
)

var (
	errExists      = fmt.Errorf("something else has that name, and %w", protocol.ErrNoOverwrite)
	errDirInTheWay = &protocol.Fault{Code: protocol.CodeExists, Text: "a directory has that name, and deleting is not allowed"}
	errBarred      = &protocol.Fault{Code: protocol.CodeExists, Text: "the destination cannot tell its directory from another"}
)

func (s *store) Prepare(f *Item) error {
	f.Err = s.judge(f)
	return nil
}

func (s *store) Detach(f *Item) {
	if f.Err == nil {
		f.FirstName, f.Outcome = "", protocol.Outcome{Verdict: protocol.WantNothing}
		f.old, f.ousts, f.action = nil, false, leaveAlone
		f.Err = s.judgePlace(f)
		f.basis = nil
	}
}

// judge sets an entry's verdict and action.
func (s *store) judge(f *Item) error {
	if f.Name == "." && f.Type == protocol.TypeDirectory {
		return s.judgePlace(f)
	}
	if err := cmp.Or(protocol.CheckName(f.Name), checkStorable(f.Name, runtime.GOOS)); err != nil {
		return err
	}
	s.spare(f.Name)
	if s.barred != "" && protocol.Within(f.Name, s.barred) {
		return errBarred
	}
	if err := s.aliases.claim(f.Name); err != nil {
		s.barred = f.Name
		return err
	}
	return s.judgePlace(f)
}

// judgePlace goes by what has the entry's name.
func (s *store) judgePlace(f *Item) (err error) {
	var dir *folder.Folder // stays nil if it is missing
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
	if f.Type == protocol.TypeDirectory {
		return s.judgeDir(f, dir)
	}
	if f.old != nil && f.old.IsDir() {
		if !s.Delete && (!s.Overwrite || !isEmpty(s.tree, f.Name)) {
			return errDirInTheWay
		}
		f.old, f.ousts = nil, true
	}
	s.plan(f)
	switch {
	case f.Type == protocol.TypeSymlink:
		return s.judgeSymlink(f, dir)
	case f.FirstName != "" && s.Links && (f.old == nil || s.Overwrite && !s.linkOpens(f)):
		f.action = makeHardLink
		return protocol.CheckName(f.FirstName)
	}
	return s.judgeFile(f, dir)
}

// isFresh reports whether a name lies in a directory that was missing, so that it is missing too.
func (s *store) isFresh(name string) bool { return s.fresh != "" && protocol.Within(name, s.fresh) }

// plan works out the attributes of a file or link, at its offer and at each revision.
func (s *store) plan(f *Item) {
	old := f.old
	if old != nil && !old.Mode().IsRegular() || f.Type == protocol.TypeSymlink {
		old = nil
	}
	f.want = s.policy.plan(&f.Entry, old, s.policy.usual)
	f.sameTime = f.old != nil && s.clock.same(s.tree, f)
}

func (s *store) judgeFile(f *Item, dir *folder.Folder) error {
	alike := f.old != nil && f.Type == protocol.TypeFile && f.old.Mode().IsRegular() && f.old.Size() == f.Entry.Size
	alike = alike && (!s.Overwrite || !s.isShared(f))
	switch {
	case f.old == nil:
	case alike && (s.Quick && f.sameTime || s.journal.vouchesFor(f)):
		f.action = keepFile
		return nil
	case alike && (!s.Overwrite || s.DryRun):
		f.Verdict, f.action = protocol.WantDigest, compareFile
		return nil
	case !s.Overwrite:
		return errExists
	}
	f.action = writeFile
	if s.DryRun {
		return nil
	}
	if dir != nil && resumable(&f.Entry) && s.resumed < maxResumed {
		if err := s.resume(f); err != nil {
			return err
		}
	}
	f.Verdict, f.basis = protocol.WantData, newBasis(f, alike)
	return nil
}

// isShared reports whether bringing the old file's attributes up to date would change it under another name too.
// It is then replaced, even if its bytes are the same.
func (s *store) isShared(f *Item) bool {
	return folder.InodeOf(f.old).Names > 1 && s.changes(f, f.old) != 0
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
	f.action = makeSymlink
	if f.old == nil {
		return nil
	}
	target, err := dir.Readlink(path.Base(f.Name))
	switch same := err == nil && filepath.ToSlash(target) == f.Target; {
	case same && !s.Overwrite:
		f.action = leaveAlone
	case same && !s.isShared(f):
		f.action = keepFile
	case !s.Overwrite:
		return errExists
	}
	return nil
}
