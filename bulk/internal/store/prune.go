package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/files/folder"
)

// A pruner finds what a destination has and the sender lacks while the transfer runs, and deletes it at the end.
type pruner struct {
	ctx     context.Context
	tree    *folder.Tree
	dryRun  bool
	exclude exclude.List
	// sent holds the names that the sender has in each directory that it is still in.
	sent map[string][]string
	// strays holds what was sent apart from its directory, and the directories above it.
	strays  map[string]bool
	surplus []surplus
	report  func(name string, o protocol.Outcome)
}

// A surplus is what is to go from one directory.
type surplus struct {
	dir   string
	names []string
}

// errPruneStopped follows a failure that has been reported.
var errPruneStopped = errors.New("deleting has stopped")

func newPruner(ctx context.Context, tree *folder.Tree, o Options) *pruner {
	return &pruner{ctx: ctx, tree: tree, dryRun: o.DryRun, exclude: o.Exclude, sent: map[string][]string{}, strays: map[string]bool{}}
}

// watch starts on a directory that both sides have.
func (p *pruner) watch(dir string) {
	if _, watched := p.sent[dir]; !watched {
		p.sent[dir] = nil
	}
}

func (p *pruner) spare(name string) {
	dir := path.Dir(name)
	if names, watched := p.sent[dir]; watched {
		p.sent[dir] = append(names, strings.Clone(path.Base(name)))
		return
	}
	p.strays[name] = true
	for dir := range protocol.Parents(name) {
		p.strays[dir] = true
	}
}

// compare is called once the sender has offered all that it has in a directory.
func (p *pruner) compare(name string) error {
	sent, watched := p.sent[name]
	if !watched {
		return nil
	}
	delete(p.sent, name)
	dir, err := p.tree.Enter(name)
	if err != nil {
		return err
	}
	defer dir.Leave()
	here, err := dir.Names()
	if err != nil {
		return err
	}
	slices.Sort(sent)
	slices.Sort(here)
	littered := slices.ContainsFunc(here, protocol.IsWorkName)
	extra := slices.DeleteFunc(missingFrom(sent, here), protocol.IsWorkName)
	if len(extra) > 0 {
		extra = withoutAliases(dir, extra, missingFrom(here, sent))
	}
	if len(extra) > 0 || littered {
		p.surplus = append(p.surplus, surplus{name, extra})
	}
	return nil
}

// missingFrom returns the names that a sorted list lacks.
func missingFrom(sorted, names []string) (missing []string) {
	for _, name := range names {
		if _, found := slices.BinarySearch(sorted, name); !found {
			missing = append(missing, name)
		}
	}
	return missing
}

// withoutAliases is for a file system that ignores case or the form of accents. A name that was sent and
// is not listed may there be the same file as one that is listed and was not sent.
func withoutAliases(dir *folder.Folder, extra, unlisted []string) []string {
	var aliases []fs.FileInfo
	for _, name := range unlisted {
		if info, err := dir.Lstat(name); err == nil {
			aliases = append(aliases, info)
		}
	}
	if len(aliases) == 0 {
		return extra
	}
	return slices.DeleteFunc(extra, func(name string) bool {
		info, _ := dir.Lstat(name)
		return slices.ContainsFunc(aliases, func(alias fs.FileInfo) bool { return os.SameFile(alias, info) })
	})
}

// prune stops at the first failure.
func (p *pruner) prune(report func(string, protocol.Outcome)) error {
	p.report = report
	for _, s := range p.surplus {
		if _, err := p.clear(s.dir, s.names, false); errors.Is(err, errPruneStopped) {
			break
		} else if err != nil {
			return err
		}
	}
	return p.tree.Settle()
}

// clear deletes some names from a directory, or all, and reports whether they are gone. The directory
// keeps its mode and time.
func (p *pruner) clear(name string, names []string, all bool) (gone bool, err error) {
	dir, err := p.tree.Enter(name)
	if err != nil {
		return false, p.fail(name, err)
	}
	defer dir.Leave()
	before, err := dir.Lstat(".")
	if err != nil {
		return false, p.fail(name, err)
	}
	here, err := dir.Names()
	if err != nil {
		return false, p.fail(name, err)
	}
	if all {
		names = slices.DeleteFunc(slices.Sorted(slices.Values(here)), protocol.IsWorkName)
	}
	gone = true
	if !p.dryRun {
		defer func() { err = cmp.Or(err, restore(dir, before)) }()
		if before.Mode()&privateDir != privateDir {
			_ = dir.Chmod(".", before.Mode()|privateDir)
		}
		gone = sweepAll(dir, here, all)
	}
	for _, base := range names {
		removed, err := p.remove(dir, path.Join(name, base))
		if err != nil {
			return false, err
		}
		gone = gone && removed
	}
	return gone, nil
}

func restore(dir *folder.Folder, before fs.FileInfo) error {
	_ = dir.SetTime(".", before.ModTime()) // the directory may be another user's
	if before.Mode()&privateDir != privateDir {
		_ = dir.Chmod(".", before.Mode())
	}
	if dir.SyncLater() {
		return nil
	}
	return folder.Sync([]folder.Change{dir.Entries()})[0]
}

// sweepAll removes the working files that no transfer holds, and reports whether that was all of them.
func sweepAll(dir *folder.Folder, names []string, journalsToo bool) (clean bool) {
	clean = true
	for _, name := range names {
		switch suffix := path.Ext(name); {
		case !protocol.IsWorkName(name):
		case suffix == partSuffix || suffix == resumeSuffix:
			clean = sweep(dir, strings.TrimSuffix(name, suffix)+partSuffix) == nil && clean
		default:
			clean = journalsToo && dir.Remove(name) == nil && clean
		}
	}
	return clean
}

// remove reports whether the name is gone. A directory stays if it holds something that is spared.
func (p *pruner) remove(dir *folder.Folder, name string) (gone bool, err error) {
	if err := context.Cause(p.ctx); err != nil {
		return false, err
	}
	info, err := dir.Lstat(path.Base(name))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return true, nil
	case err != nil:
		return false, p.fail(name, err)
	case p.strays[name] || p.exclude.Has(name, info.IsDir()):
		return false, nil
	case info.IsDir():
		if emptied, err := p.clear(name, nil, true); !emptied || err != nil {
			return false, err
		}
		p.tree.Forget(name)
	}
	status := protocol.WouldDelete
	if !p.dryRun {
		status = protocol.Deleted
		if err := dir.Remove(path.Base(name)); err != nil {
			return false, p.fail(name, err)
		}
	}
	p.report(name, protocol.Outcome{Status: status})
	return true, nil
}

func (p *pruner) fail(name string, err error) error {
	p.report(name, protocol.Outcome{Status: protocol.Deleted, Err: fmt.Errorf("cannot delete it: %w", protocol.WithoutPath(err))})
	return errPruneStopped
}
