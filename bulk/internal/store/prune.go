package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"slices"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/files/folder"
	"github.com/vrp/vrp/internal/units"
)

var (
	errNotPruned    = errors.New("deleting was cancelled, since not everything was copied")
	errDirOverLimit = &protocol.Fault{Code: protocol.CodeExists, Text: "a directory has that name, and holds more than may still be deleted"}
	errDirStays     = &protocol.Fault{Code: protocol.CodeExists, Text: "a directory has that name, and is or holds something that may not be deleted"}
)

// A remover deletes. It goes on past what it cannot delete, or the same name would hold up the rest every time.
type remover struct {
	ctx                   context.Context
	tree                  *folder.Tree
	top                   string // the path of the tree
	dryRun, oneFileSystem bool
	exclude               exclude.List
	strays                map[string]bool // are spared too
	report                Report
	allowed               int // how many more may go
	overLimit             int // how many stay for that
}

func newRemover(ctx context.Context, tree *folder.Tree, o Options) *remover {
	r := &remover{ctx: ctx, tree: tree, top: o.Dir, dryRun: o.DryRun, oneFileSystem: o.OneFileSystem, exclude: o.Exclude}
	if o.Delete {
		r.allowed = cmp.Or(o.MaxDelete, math.MaxInt)
	}
	return r
}

// prune deletes the surplus, if the sender's list is known to be complete.
func (s *store) prune(complete bool, report Report) (notDeleted, err error) {
	r := s.remover
	r.report, r.strays = report, s.surplus.strays
	for _, e := range s.surplus.found {
		if complete {
			r.clear(e.dir, e.names)
		}
	}
	switch {
	case r.overLimit > 0 && !complete:
		notDeleted = fmt.Errorf("%w, and the rest was cancelled", protocol.ErrDeleteLimit)
	case r.overLimit > 0:
		notDeleted = fmt.Errorf("%w of %d, with %s left", protocol.ErrDeleteLimit, max(s.MaxDelete, 0), units.Count(r.overLimit, "name"))
	case !complete:
		notDeleted = errNotPruned
	}
	if complete && len(s.surplus.found) > 0 {
		err = context.Cause(s.ctx)
	}
	return notDeleted, err
}

// oust removes a directory that has the name of a file or link. As in rsync, only what it holds counts towards the limit.
func (r *remover) oust(dir *folder.Folder, name string, report Report) error {
	r.report = report
	info, err := dir.Lstat(path.Base(name))
	overLimit := r.overLimit
	switch {
	case err != nil || !info.IsDir():
		return nil //nolint:nilerr // then nothing is in the way, or the next step says what
	case r.spares(dir, name, info) || !r.empty(dir, name, info) || !r.unlink(dir, name):
		if r.overLimit > overLimit {
			return errDirOverLimit
		}
		return errDirStays
	}
	return nil
}

func (r *remover) spares(dir *folder.Folder, name string, info fs.FileInfo) bool {
	if r.oneFileSystem && info.IsDir() {
		if parent, err := dir.Lstat("."); err != nil || folder.InodeOf(parent).Device != folder.InodeOf(info).Device {
			return true
		}
	}
	return r.strays[name] || r.exclude.Has(name, info.IsDir())
}

// clear deletes some names from a directory, which keeps its mode and time. It reports whether they are gone.
func (r *remover) clear(name string, names []string) (gone bool) {
	dir, err := r.tree.Enter(name)
	if err != nil {
		return r.fail(name, err)
	}
	defer dir.Leave()
	gone = true
	work := func() {
		for _, base := range names {
			if !protocol.IsWorkName(base) {
				gone = r.remove(dir, path.Join(name, base)) && gone
			}
		}
		gone = (r.dryRun || sweepAll(dir, names)) && gone
	}
	if r.dryRun {
		work()
		return gone
	}
	err = workIn(dir, work)
	if err == nil && !dir.SyncLater() {
		err = folder.Sync([]folder.Change{dir.Entries()})[0]
	}
	return gone && err == nil || r.fail(name, err)
}

// empty deletes all that a directory holds, and reports whether it could.
func (r *remover) empty(parent *folder.Folder, name string, info fs.FileInfo) (emptied bool) {
	if base := path.Base(name); !r.dryRun && info.Mode()&enterBits != enterBits && parent.Chmod(base, info.Mode()|ownerBits) == nil {
		defer func() {
			if !emptied {
				_ = parent.Chmod(base, info.Mode())
			}
		}()
	}
	dir, err := r.tree.Enter(name)
	if err != nil {
		return r.fail(name, err)
	}
	names, err := dir.Names()
	dir.Leave()
	if err != nil {
		return r.fail(name, err)
	}
	slices.Sort(names)
	defer r.tree.Forget(name)
	return r.clear(name, names)
}

// remove reports whether the name is gone. A directory stays if it holds something that does.
func (r *remover) remove(dir *folder.Folder, name string) (gone bool) {
	info, err := dir.Lstat(path.Base(name))
	overLimit := r.overLimit
	switch {
	case r.ctx.Err() != nil:
		return false
	case errors.Is(err, fs.ErrNotExist):
		return true
	case err != nil:
		return r.fail(name, err)
	case r.spares(dir, name, info), info.IsDir() && !r.empty(dir, name, info) && r.overLimit == overLimit:
		return false
	case r.allowed <= 0:
		r.overLimit++
		return false
	}
	gone = r.unlink(dir, name)
	if gone {
		r.allowed--
	}
	return gone
}

func (r *remover) unlink(dir *folder.Folder, name string) (gone bool) {
	var status protocol.Status
	var err error
	if r.dryRun {
		status, err = protocol.WouldDelete, foresee(r.tree, r.top, path.Dir(name), true)
	} else {
		status, err = protocol.Deleted, dir.Remove(path.Base(name))
	}
	if err != nil {
		return r.fail(name, err)
	}
	r.report(name, protocol.Outcome{Status: status})
	return true
}

// fail reports an error, if there is one, and returns false.
func (r *remover) fail(name string, err error) bool {
	if err != nil {
		r.report(name, protocol.Outcome{Status: protocol.Deleted, Err: fmt.Errorf("cannot delete it: %w", protocol.WithoutPath(err))})
	}
	return false
}
