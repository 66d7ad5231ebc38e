package bulk

import (
	"bytes"
	"cmp"
	"iter"
	"os"
	"path"

	"github.com/vrp/vrp/internal/files/folder"
)

// The bounds of how many entries share their syncs.
const (
	leastBatch = 32
	mostBatch  = 1024
)

// batchSize allows for a file that is open for each entry of two batches, in each of a server's transfers.
func batchSize() int {
	return min(max(folder.MaxOpenFiles()/(2*defaultMaxTransfers), leastBatch), mostBatch)
}

// commit syncs files, names them, and syncs the names, in that order: a crash between any two steps
// leaves no name on bytes that are not safe.
func (s *store) commit(batch []*incoming) {
	s.syncParts(batch)
	round := newRound(s.tree)
	defer round.leave()
	for _, f := range batch {
		if f.err == nil && f.action != leaveAlone {
			f.err = s.act(f, round)
		}
		if f.err != nil && s.Links {
			s.failed[f.name] = true
		}
	}
	round.sync(batch)
	if s.journal.root != nil {
		s.journal.add(storedTags(batch, round)...)
	}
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

func (s *store) syncParts(batch []*incoming) {
	var sealed []*incoming
	var changes []folder.Change
	for f := range sound(batch) {
		if f.action != writeFile {
			continue
		}
		f.warning, f.err = f.part.seal()
		if f.err == nil {
			sealed, changes = append(sealed, f), append(changes, f.dir.Contents(f.part.file))
		}
	}
	for i, err := range folder.Sync(changes) {
		if err != nil { // a second sync would succeed, though the bytes are lost
			sealed[i].err = err
			sealed[i].part.discard()
		}
	}
}

func (s *store) act(f *incoming, r *round) error {
	if s.terms.dryRun && (f.action == makeSymlink || f.action == makeHardLink && f.old == nil) {
		f.status = WouldStore
		return nil
	}
	dir, err := r.enter(path.Dir(f.name))
	if err != nil {
		return err
	}
	switch f.action {
	case writeFile:
		r.touch(path.Dir(f.name))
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
func (s *store) compare(f *incoming, dir *folder.Folder, r *round) error {
	file, err := dir.OpenFile(path.Base(f.name), folder.ReadFlags, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	sum, err := hashStart(s.link.ctx, file, f.entry.size+1)
	switch {
	case err != nil:
		return err
	case sum.size == f.entry.size && bytes.Equal(sum.Sum(nil), f.digest):
		return s.keep(f, dir, r)
	case s.Overwrite: // in a dry run
		f.status = WouldStore
		return nil
	}
	return errExists
}

// keep is for a file that has the right bytes.
func (s *store) keep(f *incoming, dir *folder.Folder, r *round) (err error) {
	base, read := path.Base(f.name), f.verdict != wantNothing
	if s.terms.dryRun {
		return nil
	}
	if read || f.resumable() {
		_ = sweep(dir, workName(base, partSuffix))
	}
	if read {
		if now, err := dir.Lstat(base); err != nil || !sameVersion(now, f.old) {
			return cmp.Or(err, error(errCopyChanged))
		}
	}
	sameTime, sameMode := f.old.ModTime().Equal(f.modTime()), hasMode(f.old, &f.entry)
	switch {
	case s.Overwrite && (!sameTime || !sameMode):
		f.warning, err = setAttributes(dir, &f.entry, f.mode)
	case !sameMode:
		f.warning = modeWarning(f.old, &f.entry)
	}
	// Whoever wrote the file may not have synced it. With the source's time, that was most likely an earlier transfer.
	if !dir.SyncLater() {
		r.touch(path.Dir(f.name))
		if !sameTime || s.Overwrite && !sameMode {
			r.add(f, dir.Existing(base))
		}
	}
	return err
}

// storedTags returns what the journal is to remember of a batch.
func storedTags(batch []*incoming, r *round) (tags []tag) {
	for f := range sound(batch) {
		if f.typ != typeFile || f.verdict == wantNothing {
			continue
		}
		dir, err := r.enter(path.Dir(f.name))
		if err != nil {
			continue
		}
		if info, err := dir.Lstat(path.Base(f.name)); err == nil && (f.part == nil || os.SameFile(info, f.part.info)) {
			tags = append(tags, storedTag(&f.entry, info))
		}
	}
	return tags
}
