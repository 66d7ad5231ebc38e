package copier

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/files/folder"
)

// A landing is the directory that a plan is carried out in.
type landing struct {
	bulk.Destination
	made    *item       // the source of a directory that is itself the copy
	scratch bool        // an empty directory stands in for one that a dry run must not make
	locked  fs.FileMode // the mode to give back to a directory that was made writable, or zero
}

func (p *plan) land(resolved string, o Options) (l *landing, err error) {
	l = &landing{Destination: bulk.Destination{Dir: resolved, Overwrite: true, Links: true, Delete: o.Delete}}
	switch {
	case p.makesDir() && o.DryRun:
		l.Dir, err = os.MkdirTemp("", "vrp-dry-run")
		l.scratch = true
	case p.makesDir():
		l.made = &p.items[0]
		err = os.Mkdir(resolved, l.made.Mode.Perm()|0o700)
		if errors.Is(err, fs.ErrExist) { // from an earlier try
			err = nil
		}
	case p.target.Kind != targetDir:
		l.Dir = filepath.Dir(resolved)
	case !o.DryRun:
		l.unlock(p.items)
	}
	if err != nil {
		return nil, pathError(string(p.target.Given), err)
	}
	return l, nil
}

// unlock lets an earlier copy of a read-only directory be brought up to date.
func (l *landing) unlock(items []item) {
	info, err := os.Stat(l.Dir)
	if err != nil || info.Mode()&0o200 != 0 {
		return
	}
	isCopy := slices.ContainsFunc(items, func(i item) bool { return i.Contents && i.Mode.Perm() == info.Mode().Perm() })
	if isCopy && os.Chmod(l.Dir, info.Mode()|0o200) == nil {
		l.locked = info.Mode()
	}
}

// finish gives a directory that is the copy its mode and time. A file system may have neither.
func (l *landing) finish() error {
	if l == nil || l.made == nil {
		return nil
	}
	_ = os.Chtimes(l.Dir, time.Time{}, l.made.modTime())
	if info, err := os.Stat(l.Dir); err == nil {
		_ = os.Chmod(l.Dir, l.made.Mode&(fs.ModePerm|fs.ModeSticky)|info.Mode()&fs.ModeSetgid)
	}
	return errors.Join(folder.SyncPath(l.Dir), folder.SyncPath(filepath.Dir(l.Dir)))
}

func (l *landing) close() {
	switch {
	case l == nil:
	case l.scratch:
		_ = os.Remove(l.Dir)
	case l.locked != 0:
		_ = os.Chmod(l.Dir, l.locked)
	}
}
