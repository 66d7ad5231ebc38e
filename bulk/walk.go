package bulk

import (
	"context"
	"errors"
	"iter"
	"path"
	"slices"
)

// A visit is one step of a walk. A directory is visited twice: before its contents, and after them.
type visit struct {
	origin
	leaving bool
}

func walk(tops []origin) iter.Seq[visit] {
	return func(yield func(visit) bool) {
		for _, o := range tops {
			if !o.walk(yield) {
				return
			}
		}
	}
}

func (o origin) walk(yield func(visit) bool) bool {
	if o.err != nil || o.typ != typeDirectory {
		return yield(visit{origin: o})
	}
	children, err := o.children()
	o.err = err
	if err != nil {
		return yield(visit{origin: o})
	}
	bare := o.name == "." // a whole share gives only its contents
	if !bare && !yield(visit{origin: o}) {
		return false
	}
	for child := range children {
		if !child.walk(yield) {
			return false
		}
	}
	return bare || yield(visit{origin: o, leaving: true})
}

// children returns what a directory holds, by name.
func (o origin) children() (iter.Seq[origin], error) {
	dir, err := o.files.OpenFile(o.path, readFlags, 0)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer dir.Close()
	names, err := dir.Readdirnames(0)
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
func total(ctx context.Context, tops []origin) record {
	sum, endless := record{kind: kindTotal}, false
	for v := range walk(tops) {
		if ctx.Err() != nil {
			break
		}
		if v.err == nil && v.typ != typeDirectory {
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
