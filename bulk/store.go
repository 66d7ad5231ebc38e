package bulk

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
)

const (
	// maxResumed limits the files that are held open from their offer, since they have a part.
	maxResumed = 256
	// privateDir is the mode of a directory until its contents are in.
	privateDir = 0o700
)

// A store is the sink for a Destination.Dir.
type store struct {
	ctx       context.Context // ends long reads
	root      *os.Root
	overwrite bool
	journal   *journal
	resumed   int
}

func (s *store) prepare(f *incoming) error {
	f.err = s.judge(f)
	return nil
}

func (s *store) judge(f *incoming) error {
	if err := checkName(f.name); err != nil {
		return err
	}
	if f.typ == typeDirectory {
		return s.prepareDir(f)
	}
	return s.prepareFile(f)
}

func (s *store) prepareFile(f *incoming) error {
	switch info, err := s.root.Lstat(f.name); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case info.IsDir():
		return &fault{codeExists, "a directory has that name"}
	case f.typ == typeFile && s.journal.has(storedTag(&f.entry, info)):
		return nil
	case s.overwrite:
	case f.typ == typeFile && info.Mode().IsRegular() && info.Size() == f.entry.size:
		f.verdict = wantDigest
		return nil
	default:
		return errExists
	}
	if f.resumable() && s.resumed < maxResumed {
		var err error
		f.part, f.sum, err = resumePartial(s.ctx, s.root, &f.entry)
		if err != nil {
			return err
		}
		if f.part != nil {
			s.resumed++
		}
	}
	f.verdict = wantData
	return nil
}

// prepareDir leaves a directory of the user's as it is, unless overwriting is allowed.
func (s *store) prepareDir(f *incoming) error {
	made := tagOf("directory", f.name)
	info, err := s.root.Lstat(f.name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		s.journal.add(made) // first, or a crash would make the directory look like the user's
		if err := s.root.MkdirAll(path.Dir(f.name), fs.ModePerm); err != nil {
			return err
		}
		f.ours = true
		return s.root.MkdirAll(f.name, privateDir)
	case err != nil:
		return err
	case info.IsDir():
		f.ours = s.overwrite || s.journal.has(made)
		if f.ours && info.Mode()&privateDir != privateDir {
			return s.root.Chmod(f.name, info.Mode()|privateDir)
		}
		return nil
	}
	if target, err := s.root.Stat(f.name); err != nil || !target.IsDir() {
		return &fault{codeExists, "something other than a directory has that name"}
	}
	return nil // a link to a directory within the root
}

func (s *store) open(f *incoming) (err error) {
	if f.part == nil {
		f.part, err = createPartial(s.root, &f.entry)
	}
	return err
}

func (s *store) write(f *incoming, chunk []byte) error { return f.part.write(chunk, f.sum) }

func (s *store) drop(f *incoming) {
	switch {
	case f.part == nil:
	case errors.Is(f.err, ErrChanged):
		f.part.discard()
	default:
		f.part.suspend()
	}
}

func (s *store) close(complete bool) {
	s.journal.close(complete)
	_ = s.root.Close()
}
