package source

import (
	"errors"
	"iter"
	"path"
	"slices"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/files/folder"
)

// A Visit is one step of a walk. A directory is visited twice: before its contents, and after them.
type Visit struct {
	Origin
	Leaving bool
}

// A walker visits sources in order, and leaves out what is excluded.
type walker struct {
	exclude exclude.List
	yield   func(Visit) bool
}

// Walk visits "." once, around everything else, if any source has that name.
func Walk(tops []Origin, exclude exclude.List) iter.Seq[Visit] {
	return func(yield func(Visit) bool) {
		w, whole := walker{exclude, yield}, slices.IndexFunc(tops, func(o Origin) bool { return o.Name == "." })
		if whole >= 0 && !yield(Visit{Origin: tops[whole]}) {
			return
		}
		if w.each(slices.Values(tops)) && whole >= 0 {
			yield(Visit{Origin: tops[whole], Leaving: true})
		}
	}
}

func (w walker) each(origins iter.Seq[Origin]) bool {
	for o := range origins {
		if !w.exclude.Has(o.Name, o.Type == protocol.TypeDirectory) && !w.visit(o) {
			return false
		}
	}
	return true
}

func (w walker) visit(o Origin) bool {
	if o.Err != nil || o.Type != protocol.TypeDirectory {
		return w.yield(Visit{Origin: o})
	}
	children, err := o.Children()
	o.Err = err
	switch {
	case err != nil:
		return w.yield(Visit{Origin: o})
	case o.Name == ".":
		return w.each(children)
	}
	return w.yield(Visit{Origin: o}) && w.each(children) && w.yield(Visit{Origin: o, Leaving: true})
}

func (o Origin) names() ([]string, error) {
	dir, err := o.files.OpenFile(o.Path, folder.ReadFlags, 0)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdirnames(0)
}

// Children returns what a directory holds, by name.
func (o Origin) Children() (iter.Seq[Origin], error) {
	names, err := o.names()
	if err != nil {
		return nil, protocol.WithoutPath(err)
	}
	slices.Sort(names)
	return func(yield func(Origin) bool) {
		for _, base := range names {
			// Cleaning the path would change the meaning of ".." after a link.
			child := examine(o.files, o.Path+"/"+base, path.Join(o.Name, base))
			if err := protocol.CheckName(child.Name); errors.Is(err, protocol.ErrWorkingName) {
				child.Err = &protocol.Fault{Code: protocol.CodeSkipped, Text: "it is a transfer's working file"}
			} else if err != nil {
				child.Err = err
			}
			if !yield(child) {
				return
			}
		}
	}, nil
}
