package source

import (
	"cmp"
	"errors"
	"io/fs"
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

// A Selection says what a walk leaves out.
type Selection struct {
	Exclude exclude.List
	// OneFileSystem leaves out what a directory holds if it is on another file system than its source.
	OneFileSystem bool
}

// A walker visits sources in order.
type walker struct {
	Selection
	yield func(Visit) bool
}

// Walk visits "." once, around everything else, if any source has that name.
func Walk(tops []Origin, selection Selection) iter.Seq[Visit] {
	return func(yield func(Visit) bool) {
		w, whole := walker{selection, yield}, merged(tops)
		if whole != nil && !yield(Visit{Origin: *whole}) {
			return
		}
		if w.each(slices.Values(tops)) && whole != nil {
			yield(Visit{Origin: *whole, Leaving: true})
		}
	}
}

// merged returns the first source named ".", closed as far as any of them is, or nil.
func merged(tops []Origin) (whole *Origin) {
	for _, o := range tops {
		switch {
		case o.Name != ".":
		case whole == nil:
			whole = &o
		case o.Owners.Group == whole.Owners.Group:
			whole.Mode &= o.Mode | ^fs.FileMode(0o077)
		default:
			whole.Mode &= folder.ForAnyGroup(o.Mode) | ^fs.FileMode(0o077)
		}
	}
	return whole
}

func (w walker) each(origins iter.Seq[Origin]) bool {
	for o := range origins {
		if !w.Exclude.Has(o.Name, o.Type == protocol.TypeDirectory) && !w.visit(o) {
			return false
		}
	}
	return true
}

func (w walker) visit(o Origin) bool {
	if o.Err != nil || o.Type != protocol.TypeDirectory {
		return w.yield(Visit{Origin: o})
	}
	if w.OneFileSystem && o.root != nil && o.Node.Device != o.root.node.Device {
		o.Unlisted = true
		return w.yield(Visit{Origin: o}) && w.yield(Visit{Origin: o, Leaving: true})
	}
	children, err := o.Children()
	switch {
	case err != nil && (o.Name == "." || errors.Is(err, protocol.ErrVanished)):
		o.Err = err
		return w.yield(Visit{Origin: o})
	case err != nil: // its copy must still be closed as far as it is
		o.Unlisted, o.ListErr = true, err
		return w.yield(Visit{Origin: o}) && w.yield(Visit{Origin: o, Leaving: true})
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
		return nil, o.explain(err)
	}
	slices.Sort(names)
	top := cmp.Or(o.root, &root{o.Path, o.Node})
	return func(yield func(Origin) bool) {
		for _, base := range names {
			// Cleaning the path would change the meaning of ".." after a link.
			child := examine(o.files, o.Path+"/"+base, path.Join(o.Name, base))
			child.root = top
			if child.Type == 0 && !errors.Is(child.Err, protocol.ErrSkipped) {
				child.Err = child.explain(child.Err)
			}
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
