package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// compare accepts a file that exists if it has the sender's bytes.
func (s *store) compare(f *Item, dir *folder.Folder, r *round) error {
	open := openOwn
	if s.DryRun {
		open = func(dir *folder.Folder, name string, flag int) (*os.File, error) { return dir.OpenFile(name, flag, 0) }
	}
	file, err := open(dir, path.Base(f.Name), folder.ReadFlags)
	var sum *protocol.Hash
	if err == nil {
		defer file.Close()
		sum, err = protocol.HashStart(s.ctx, file, f.Entry.Size+1)
	}
	switch {
	case err == nil && sum.Size == f.Entry.Size && bytes.Equal(sum.Sum(nil), f.Digest):
		return s.keep(f, dir, r)
	case s.Overwrite && (err == nil || errors.Is(err, fs.ErrPermission)): // in a dry run
		f.Status = protocol.WouldStore
		return nil
	}
	return cmp.Or(err, errExists)
}

// keep is for a file that has the right bytes, or a link that has the right target.
func (s *store) keep(f *Item, dir *folder.Folder, r *round) (err error) {
	base, read := path.Base(f.Name), f.Verdict != protocol.WantNothing
	if s.Overwrite || folder.InodeOf(f.old).Names <= 1 {
		f.Changes = s.changes(f, f.old)
	}
	if s.DryRun {
		if f.Changes != 0 {
			f.Status = protocol.WouldUpdate
		}
		return nil
	}
	if read || resumable(&f.Entry) {
		_ = sweep(dir, workName(base, partSuffix))
	}
	if read || f.Changes != 0 {
		if now, err := dir.Lstat(base); err != nil || !sameVersion(now, f.old) {
			return cmp.Or(err, error(errCopyChanged))
		}
	}
	mode := f.old.Mode()
	if f.Changes != 0 {
		mode = f.want.mode
		f.Warning, err = s.update(f, dir, f.old)
	}
	if !s.Overwrite && f.Warning == nil {
		f.Warning = modeWarning(f, mode.Perm())
	}
	// Whoever wrote the file may not have synced it. With the source's time, that was most likely an earlier transfer.
	if !dir.SyncLater() {
		r.touch(path.Dir(f.Name))
		if (!f.sameTime || f.Changes != 0) && f.Type == protocol.TypeFile {
			r.add(f, dir.Existing(base))
		}
	}
	return err
}

// modeWarning is for a copy that stays more open than its source, or whose owner has other rights.
func modeWarning(f *Item, mode fs.FileMode) error {
	if (mode^f.Mode)&ownerBits == 0 && mode&^f.Mode == 0 || hasMode(f.old, f.Mode) {
		return nil
	}
	return fmt.Errorf("the copy keeps its mode %v, and the source has %v, since %w", mode, f.Mode.Perm(), protocol.ErrNoOverwrite)
}
