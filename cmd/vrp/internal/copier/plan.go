package copier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/internal/files/folder"
)

type targetKind string

const (
	targetMissing targetKind = "missing"
	targetFile    targetKind = "file"
	targetDir     targetKind = "directory"
)

// A target is the destination as it was when the command began. It holds for every later try, or a
// directory that the first one made would get a copy inside it.
type target struct {
	Kind targetKind `json:"kind"`
	// Given is the path as the user wrote it, and Base the last part of where that leads.
	Given rawText `json:"given"`
	Base  rawText `json:"base"`
}

// inspect also returns the path with any links followed. It keeps the kind of an earlier target.
func inspect(text string, earlier *target) (t target, resolved string, err error) {
	t, resolved = target{Kind: targetFile, Given: rawText(text)}, text
	info, err := os.Stat(text)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		dir, base := filepath.Split(strings.TrimRight(filepath.ToSlash(text), "/"))
		t.Kind = targetMissing
		resolved, err = filepath.EvalSymlinks(dir + ".")
		resolved = filepath.Join(resolved, base)
	case err != nil:
	case info.IsDir() || info.Mode().IsRegular():
		if info.IsDir() {
			t.Kind = targetDir
		}
		resolved, err = filepath.EvalSymlinks(text)
	default:
		err = errors.New("it is neither a file nor a directory")
	}
	if err != nil {
		return t, "", pathError(text, err)
	}
	if earlier != nil {
		t.Kind = earlier.Kind
	}
	t.Base = rawText(filepath.Base(resolved))
	return t, resolved, nil
}

// A plan says where each item goes, by cp's rules. Both sides work it out alike.
type plan struct {
	items  []item
	target target
	names  []string // of the items, in the directory that is written to
}

func newPlan(items []item, t target) (*plan, error) {
	p, first := &plan{items: items, target: t}, items[0]
	switch {
	case t.Kind == targetDir:
		for _, i := range items {
			p.names = append(p.names, i.nameInside())
		}
	case len(items) > 1:
		return nil, fmt.Errorf("%q is not a directory, and there are several sources", t.Given)
	case first.Dir && t.Kind == targetFile:
		return nil, fmt.Errorf("%q is a file, and the source is a directory", t.Given)
	case first.Dir:
		p.names = []string{"."}
	case meansContents(string(t.Given)):
		return nil, fmt.Errorf("%q: there is no such directory", t.Given)
	default:
		p.names = []string{string(t.Base)}
	}
	return p, nil
}

func (i item) nameInside() string {
	if i.Contents {
		return "."
	}
	return string(i.Name)
}

// makesDir reports whether the destination is the copy of a directory.
func (p *plan) makesDir() bool { return p.target.Kind != targetDir && p.items[0].Dir }

func (p *plan) sources(ctx context.Context) []bulk.Source {
	sources := make([]bulk.Source, len(p.items))
	for n, i := range p.items {
		sources[n] = operand.Source(ctx, i.path, p.names[n])
	}
	return sources
}

// patterns lets one that starts with a source's name hold for a copy that lacks that name.
func (p *plan) patterns(given []string) []string {
	if p.target.Kind != targetDir && !p.makesDir() { // one file, whose new name is no reason to leave it out
		return nil
	}
	all := slices.Clone(given)
	for _, pattern := range given {
		rest, found := strings.CutPrefix(strings.TrimPrefix(pattern, "/"), string(p.items[0].Name)+"/")
		if found && rest != "" && p.makesDir() && !p.items[0].Contents {
			all = append(all, "/"+rest)
		}
	}
	return all
}

// checkApart is for a copy within one machine.
func (p *plan) checkApart(resolved string, deletes bool) error {
	if p.target.Kind != targetDir && !p.makesDir() {
		resolved = filepath.Dir(resolved)
	}
	for n, i := range p.items {
		from, err := filepath.EvalSymlinks(i.path)
		to := filepath.Join(resolved, p.names[n])
		switch {
		case err != nil:
		case holds(from, to):
			return fmt.Errorf("%q would be copied onto or into itself", i.path)
		case deletes && holds(to, from):
			return fmt.Errorf("--delete would remove the source %q", i.path)
		}
	}
	return nil
}

func holds(outer, inner string) bool {
	outer, _ = filepath.Abs(outer)
	inner, _ = filepath.Abs(inner)
	below, err := filepath.Rel(outer, inner)
	return err == nil && filepath.IsLocal(below)
}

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
	if l.made == nil {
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
