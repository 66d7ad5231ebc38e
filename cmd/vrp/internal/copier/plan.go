package copier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/internal/files/exclude"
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

func (p *plan) sources(ctx context.Context, notice func(string)) []bulk.Source {
	sources := make([]bulk.Source, len(p.items))
	for n, i := range p.items {
		sources[n] = operand.Source(ctx, i.path, p.names[n], notice)
	}
	return sources
}

// patterns makes them match the sources' own names, whatever the copy is called.
func (p *plan) patterns(given []string) []string {
	first := p.items[0]
	switch {
	case p.target.Kind == targetDir || first.Contents || len(given) == 0:
		return given
	case first.Dir:
		return exclude.Below(string(first.Name), given)
	}
	if list, _ := exclude.Parse(given); list.Has(string(first.Name), false) { // the command has checked them
		return []string{"*"}
	}
	return nil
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

// holds takes paths without links. It compares files and not names, which can differ in case or by a mount.
func holds(outer, inner string) bool {
	top, err := os.Stat(outer)
	if err != nil {
		return false
	}
	if !filepath.IsAbs(inner) { // filepath.Abs would keep the links in $PWD
		here, _ := os.Getwd()
		here, _ = filepath.EvalSymlinks(here)
		inner = filepath.Join(here, inner)
	}
	for ; ; inner = filepath.Dir(inner) {
		if info, err := os.Stat(inner); err == nil && os.SameFile(top, info) {
			return true
		} else if inner == filepath.Dir(inner) {
			return false
		}
	}
}
