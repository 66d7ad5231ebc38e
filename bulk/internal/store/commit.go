package store

import (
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
func (s *store) Commit(batch []*Item, deleted Report) {
	s.syncParts(batch)
	round := newRound(s.tree)
	defer round.leave()
	for _, f := range batch {
		if f.action != leaveAlone && (f.Err == nil || f.Unlisted) { // a directory that cannot be read still has attributes
			f.Err = cmp.Or(f.Err, s.act(f, round, deleted))
		}
		if f.Err == nil && (f.Status == protocol.WouldStore || f.Status == protocol.WouldMake || f.Status == protocol.WouldDelete) {
			dir := path.Dir(f.Name)
			f.Err = foresee(s.tree, s.Dir, dir, dir != "." || s.unlocksTop.Load())
		}
		if f.Err != nil {
			s.closeStale(f, round)
		}
		if f.Err != nil && s.Links {
			s.failed[f.Name] = f.Err
		}
		if f.Status == protocol.WouldStore && f.old != nil && folder.InodeOf(f.old).Names > 1 {
			s.replaced[f.Name] = true
		}
	}
	round.sync(batch)
	for _, f := range batch {
		s.failures.note(f.Err)
	}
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
		if f.action != writeFile || s.DryRun {
			continue
		}
		f.Warning, f.Err = f.part.seal(s.policy, f.want)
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

func (s *store) act(f *Item, r *round, deleted Report) error {
	dir, err := r.enter(path.Dir(f.Name))
	if err == nil && f.ousts {
		err = s.remover.oust(dir, f.Name, deleted)
	}
	switch {
	case s.DryRun && (err == nil || !f.ousts) && (f.action == writeFile || f.action == makeSymlink || f.old == nil):
		f.Status = protocol.WouldStore
		return nil
	case err != nil:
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
	switch {
	case s.DryRun:
		return nil
	case comesLast(f):
		last := *f // the receiver goes on using f
		s.last = append(s.last, &last)
		return nil
	}
	return s.finishDirectory(f, dir, r)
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
