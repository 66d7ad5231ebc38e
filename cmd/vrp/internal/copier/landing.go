package copier

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/files/folder"
)

// A landing is the directory that a plan is carried out in.
type landing struct {
	bulk.Destination
	scratch bool // an empty directory stands in for one that a dry run must not make
}

func (p *plan) land(resolved string, r Rules) (l *landing, err error) {
	l = &landing{Destination: bulk.Destination{
		Dir: resolved, Overwrite: true, Links: true, Delete: r.Delete, MaxDelete: r.MaxDelete,
		Modes: r.Modes, Owners: r.Owners, NewDir: p.makesDir(),
	}}
	switch {
	case p.makesDir() && r.DryRun:
		err = folder.CheckWritable(filepath.Dir(resolved))
		if err == nil {
			l.Dir, err = os.MkdirTemp("", "vrp-dry-run")
			l.scratch = true
		}
	case p.makesDir():
		err = os.Mkdir(resolved, folder.ForAnyGroup(p.items[0].Mode).Perm()|0o700) // until the transfer gives it its group
		if err == nil || errors.Is(err, fs.ErrExist) {                             // from an earlier try
			err = folder.SyncPath(filepath.Dir(resolved))
		}
	case p.target.Kind != targetDir:
		l.Dir = filepath.Dir(resolved)
	}
	if err != nil {
		return nil, pathError(string(p.target.Given), err)
	}
	return l, nil
}

func (l *landing) close() {
	if l != nil && l.scratch {
		_ = os.Remove(l.Dir)
	}
}
