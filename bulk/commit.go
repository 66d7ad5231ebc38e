package bulk

import (
	"bytes"
	"cmp"
	"io/fs"
	"iter"
	"maps"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	// commitBatch is the most entries that share their directories' syncs. Each may hold a file open.
	commitBatch = 128
	// syncers is how many syncs wait at once, which lets a file system serve them with one flush.
	syncers = 32
)

// commit syncs files, names them, and syncs the names, in that order: a crash between any two steps
// leaves no name on bytes that are not safe.
func (s *store) commit(batch []*incoming) {
	inParallel(batch, func(f *incoming) {
		switch f.verdict {
		case wantData:
			f.err = f.part.seal()
		case wantDigest:
			f.err = s.compare(f)
		}
	})
	stored := map[*incoming]tag{}
	for f := range sound(batch) {
		if f.verdict == wantNothing {
			continue
		}
		if f.verdict == wantData {
			f.err = f.part.publish(s.overwrite)
		}
		if info, err := s.root.Lstat(f.name); err == nil && f.typ == typeFile && (f.part == nil || os.SameFile(info, f.part.info)) {
			stored[f] = storedTag(&f.entry, info)
		}
	}
	s.syncParents(batch)
	s.finishDirs(batch)
	var done []tag
	for f := range sound(batch) {
		if t, ok := stored[f]; ok {
			done = append(done, t)
		}
	}
	s.journal.add(done...)
}

// sound returns the entries that have not failed.
func sound(batch []*incoming) iter.Seq[*incoming] {
	return func(yield func(*incoming) bool) {
		for _, f := range batch {
			if f.err == nil && !yield(f) {
				return
			}
		}
	}
}

func inParallel(batch []*incoming, do func(*incoming)) {
	each(slices.Collect(sound(batch)), func(_ int, f *incoming) { do(f) })
}

func each[T any](items []T, do func(int, T)) {
	var workers sync.WaitGroup
	for first := range min(syncers, len(items)) {
		workers.Go(func() {
			for i := first; i < len(items); i += syncers {
				do(i, items[i])
			}
		})
	}
	workers.Wait()
}

// compare accepts a file that exists if it has the sender's bytes. Whoever wrote it may not have synced it.
func (s *store) compare(f *incoming) error {
	file, err := s.root.OpenFile(f.name, readFlags, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	sum, err := hashStart(s.ctx, file, f.entry.size+1)
	if err != nil {
		return err
	}
	if sum.size != f.entry.size || !bytes.Equal(sum.Sum(nil), f.digest) {
		return errExists
	}
	_ = sweep(s.root, f.name)
	return syncReadOnly(file)
}

// syncParents goes all the way up, since any of those directories may be new.
func (s *store) syncParents(batch []*incoming) {
	failures := map[string]error{}
	for f := range sound(batch) {
		for dir := range parents(f.name) {
			failures[dir] = nil
		}
	}
	dirs := slices.Collect(maps.Keys(failures))
	errs := make([]error, len(dirs))
	each(dirs, func(i int, dir string) { errs[i] = syncDir(s.root, dir) })
	for i, dir := range dirs {
		failures[dir] = errs[i]
	}
	for f := range sound(batch) {
		for dir := range parents(f.name) {
			f.err = cmp.Or(f.err, failures[dir])
		}
	}
}

func syncDir(files fileSystem, name string) error {
	dir, err := files.OpenFile(name, readFlags, 0)
	if err != nil {
		return err
	}
	defer dir.Close()
	return syncReadOnly(dir)
}

// finishDirs sets modes and times in order, children first, since a mode may shut us out.
func (s *store) finishDirs(batch []*incoming) {
	opened := map[*incoming]*os.File{}
	for f := range sound(batch) {
		if !f.ours {
			continue
		}
		dir, err := s.root.OpenFile(f.name, readFlags, 0)
		f.err = err
		if err == nil {
			defer dir.Close()
			opened[f], f.err = dir, s.setDirAttributes(dir, &f.entry)
		}
	}
	if len(opened) > 0 {
		inParallel(batch, func(f *incoming) {
			if dir := opened[f]; dir != nil {
				f.err = syncReadOnly(dir)
			}
		})
	}
}

func (s *store) setDirAttributes(dir *os.File, e *entry) error {
	info, err := dir.Stat()
	if err != nil {
		return err
	}
	if err := s.root.Chtimes(e.name, time.Time{}, e.modTime()); err != nil {
		return err
	}
	return s.root.Chmod(e.name, e.mode|info.Mode()&(fs.ModeSetgid|fs.ModeSticky))
}
