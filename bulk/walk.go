package bulk

import (
	"errors"
	"iter"
	"path"
	"slices"

	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/files/folder"
)

// A visit is one step of a walk. A directory is visited twice: before its contents, and after them.
type visit struct {
	origin
	leaving bool
}

// A walker visits sources in order, and leaves out what is excluded.
type walker struct {
	exclude exclude.List
	yield   func(visit) bool
}

// walk visits "." once, around everything else, if any source has that name.
func walk(tops []origin, exclude exclude.List) iter.Seq[visit] {
	return func(yield func(visit) bool) {
		w, whole := walker{exclude, yield}, slices.IndexFunc(tops, func(o origin) bool { return o.name == "." })
		if whole >= 0 && !yield(visit{origin: tops[whole]}) {
			return
		}
		if w.each(slices.Values(tops)) && whole >= 0 {
			yield(visit{origin: tops[whole], leaving: true})
		}
	}
}

func (w walker) each(origins iter.Seq[origin]) bool {
	for o := range origins {
		if !w.exclude.Has(o.name, o.typ == typeDirectory) && !w.visit(o) {
			return false
		}
	}
	return true
}

func (w walker) visit(o origin) bool {
	if o.err != nil || o.typ != typeDirectory {
		return w.yield(visit{origin: o})
	}
	children, err := o.children()
	o.err = err
	switch {
	case err != nil:
		return w.yield(visit{origin: o})
	case o.name == ".":
		return w.each(children)
	}
	return w.yield(visit{origin: o}) && w.each(children) && w.yield(visit{origin: o, leaving: true})
}

func (o origin) names() ([]string, error) {
	dir, err := o.files.OpenFile(o.path, folder.ReadFlags, 0)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdirnames(0)
}

// children returns what a directory holds, by name.
func (o origin) children() (iter.Seq[origin], error) {
	names, err := o.names()
	if err != nil {
		return nil, withoutPath(err)
	}
	slices.Sort(names)
	return func(yield func(origin) bool) {
		for _, base := range names {
			// Cleaning the path would change the meaning of ".." after a link.
			child := examine(o.files, o.path+"/"+base, path.Join(o.name, base))
			if err := checkName(child.name); errors.Is(err, errWorkingName) {
				child.err = &fault{codeSkipped, "it is a transfer's working file"}
			} else if err != nil {
				child.err = err
			}
			if !yield(child) {
				return
			}
		}
	}, nil
}

// total counts what a walk will send. The offers cannot, since they run only so far ahead.
func (s *sender) total(visits iter.Seq[visit]) record {
	sum, endless := record{kind: kindTotal}, false
	for v := range visits {
		if s.link.ctx.Err() != nil {
			break
		}
		if v.err == nil && v.typ != typeDirectory || errors.Is(v.err, errLink) && s.mayOfferLinks() {
			sum.files++
			sum.size += v.size
			endless = endless || v.typ == typeStream || sum.size < 0
		}
	}
	if endless {
		sum.size = -1
	}
	return sum
}
