package store

import (
	"bytes"
	"cmp"
	"iter"
	"os"
	"path"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// The bounds of how many entries share their syncs.
const (
	leastBatch = 32
	mostBatch  = 1024
)

// usualTransfers is how many a server runs at once by default.
const usualTransfers = 32

// BatchSize allows for a file that is open for each entry of two batches, in each of a server's transfers.
func BatchSize() int {
	return min(max(folder.MaxOpenFiles()/(2*usualTransfers), leastBatch), mostBatch)
}

// Commit syncs files, names them, and syncs the names, in that order: a crash between any two steps
// leaves no name on bytes that are not safe.
func (s *store) Commit(batch []*Item) {
	s.syncParts(batch)
	round := newRound(s.tree)
	defer round.leave()
	for _, f := range batch {
		if f.Err == nil && f.action != leaveAlone {
			f.Err = s.act(f, round)
		}
		if f.Err != nil && s.Links {
			s.failed[f.Name] = true
		}
	}
	round.sync(batch)
	if s.journal.root != nil {
		s.journal.add(storedTags(batch, round)...)
	}
}

// sound returns the entries that have not failed.
func sound(batch []*Item) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		for _, f := range batch {
			if f.Err == nil && !yield(f) {
				return
			}
		}
	}
}

func (s *store) syncParts(batch []*Item) {
	var sealed []*Item
	var changes []folder.Change
	for f := range sound(batch) {
		if f.action != writeFile {
			continue
		}
		f.Warning, f.Err = f.part.seal()
		if f.Err == nil {
			sealed, changes = append(sealed, f), append(changes, f.dir.Contents(f.part.file))
		}
	}
	for i, err := range folder.Sync(changes) {
		if err != nil { // a second sync would succeed, though the bytes are lost
			sealed[i].Err = err
			sealed[i].part.discard()
		}
	}
}

func (s *store) act(f *Item, r *round) error {
	if s.DryRun && (f.action == makeSymlink || f.action == makeHardLink && f.old == nil) {
		f.Status = protocol.WouldStore
		return nil
	}
	dir, err := r.enter(path.Dir(f.Name))
	if err != nil {
		return err
	}
	switch f.action {
	case writeFile:
		r.touch(path.Dir(f.Name))
		return f.part.publish(s.Overwrite)
	case compareFile:
		return s.compare(f, dir, r)
	case keepFile:
		return s.keep(f, dir, r)
	case makeSymlink:
		return s.symlink(f, dir, r)
	case makeHardLink:
		return s.hardLink(f, dir, r)
	}
	return s.finishDirectory(f, dir, r)
}

// compare accepts a file that exists if it has the sender's bytes.
func (s *store) compare(f *Item, dir *folder.Folder, r *round) error {
	file, err := dir.OpenFile(path.Base(f.Name), folder.ReadFlags, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	sum, err := protocol.HashStart(s.ctx, file, f.Entry.Size+1)
	switch {
	case err != nil:
		return err
	case sum.Size == f.Entry.Size && bytes.Equal(sum.Sum(nil), f.Digest):
		return s.keep(f, dir, r)
	case s.Overwrite: // in a dry run
		f.Status = protocol.WouldStore
		return nil
	}
	return errExists
}

// keep is for a file that has the right bytes.
func (s *store) keep(f *Item, dir *folder.Folder, r *round) (err error) {
	base, read := path.Base(f.Name), f.Verdict != protocol.WantNothing
	if s.DryRun {
		return nil
	}
	if read || resumable(&f.Entry) {
		_ = sweep(dir, workName(base, partSuffix))
	}
	if read {
		if now, err := dir.Lstat(base); err != nil || !sameVersion(now, f.old) {
			return cmp.Or(err, error(errCopyChanged))
		}
	}
	sameTime, sameMode := f.old.ModTime().Equal(f.ModTime()), hasMode(f.old, &f.Entry)
	switch {
	case s.Overwrite && (!sameTime || !sameMode):
		f.Warning, err = setAttributes(dir, &f.Entry, f.Mode)
	case !sameMode:
		f.Warning = modeWarning(f.old, &f.Entry)
	}
	// Whoever wrote the file may not have synced it. With the source's time, that was most likely an earlier transfer.
	if !dir.SyncLater() {
		r.touch(path.Dir(f.Name))
		if !sameTime || s.Overwrite && !sameMode {
			r.add(f, dir.Existing(base))
		}
	}
	return err
}

// storedTags returns what the journal is to remember of a batch.
func storedTags(batch []*Item, r *round) (tags []protocol.Tag) {
	for f := range sound(batch) {
		if f.Type != protocol.TypeFile || f.Verdict == protocol.WantNothing {
			continue
		}
		dir, err := r.enter(path.Dir(f.Name))
		if err != nil {
			continue
		}
		if info, err := dir.Lstat(path.Base(f.Name)); err == nil && (f.part == nil || os.SameFile(info, f.part.info)) {
			tags = append(tags, storedTag(&f.Entry, info))
		}
	}
	return tags
}
