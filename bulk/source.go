package bulk

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vrp/vrp/internal/layer"
)

// origins checks what the user asked to send, so that a slip is found before the peer hears of it.
func origins(sources []Source) ([]origin, error) {
	if len(sources) == 0 {
		return nil, layer.Invalid("sources", "is empty: there is nothing to send")
	}
	all, names := make([]origin, len(sources)), map[string]*origin{}
	for i, s := range sources {
		o, err := s.origin()
		if err != nil {
			return nil, err
		}
		if names[o.name] != nil && o.name != "." {
			return nil, layer.Invalid("Source.Name", "is %q, and another source has it too", o.name)
		}
		all[i], names[o.name] = o, &all[i]
	}
	if err := checkContents(all); err != nil {
		return nil, err
	}
	for _, o := range all {
		for dir := range parents(o.name) {
			if outer := names[dir]; outer != nil && dir != "." && outer.holds(o.name) {
				return nil, layer.Invalid("Source.Name", "is %q, and another source has it too: the one in %q", o.name, outer.path)
			}
		}
	}
	if !slices.ContainsFunc(all, func(o origin) bool { return o.err == nil }) {
		return nil, fmt.Errorf("there is nothing to send: %w", about(all[0].path, all[0].err))
	}
	return all, nil
}

// checkContents makes sure that what the sources named "." hold has names of its own.
func checkContents(all []origin) error {
	owners := map[string]string{}
	for _, o := range all {
		top, _, _ := strings.Cut(o.name, "/")
		owners[top] = o.path
	}
	for _, o := range all {
		if o.name != "." || len(all) == 1 {
			continue
		}
		names, _ := o.names() // the walk reports an error
		for _, name := range names {
			if other, taken := owners[name]; taken {
				return layer.Invalid("Source.Name", "is taken twice: %q would come from both %q and %q; copy them one after the other", name, other, o.path)
			}
			owners[name] = o.path
		}
	}
	return nil
}

// holds reports whether sending o would send a name that lies under its own.
func (o *origin) holds(name string) bool {
	if o.typ != typeDirectory {
		return false
	}
	_, err := o.files.Lstat(o.path + strings.TrimPrefix(name, o.name))
	return err == nil
}

func (s Source) origin() (origin, error) {
	ranged := s.Offset != 0 || s.Length != 0
	switch {
	case (s.Path == "") == (s.Reader == nil):
		return origin{}, layer.Invalid("Source", "needs either a Path or a Reader")
	case s.Reader != nil && s.Name == "":
		return origin{}, layer.Invalid("Source.Name", "is empty, and a Reader needs a Name")
	case s.Reader != nil && ranged:
		return origin{}, layer.Invalid("Source.Offset", "or Length is set, and a Reader takes no range")
	case s.Reader != nil:
		return origin{entry: entry{typ: typeStream, name: s.Name}, reader: s.Reader}, s.checkName()
	case s.Name == "":
		full, err := filepath.Abs(s.Path)
		if err != nil {
			return origin{}, about(s.Path, err)
		}
		s.Name = filepath.Base(full)
	}
	o := examine(machine{}, s.Path, s.Name)
	if o.err != nil && !errors.Is(o.err, errSkipped) {
		return o, about(s.Path, o.err)
	}
	if ranged {
		if o.typ != typeFile || s.Offset < 0 || s.Length < 0 || s.Offset > o.size || s.Length > o.size-s.Offset {
			return o, layer.Invalid("Source.Offset", "or Length is wrong: %q is not a file with %d bytes at offset %d", s.Path, s.Length, s.Offset)
		}
		o.size -= s.Offset
		if s.Length > 0 {
			o.size = s.Length
		}
		o.start, o.whole, o.stamp = s.Offset, false, tagOf(o.fileStamp.String(), fmt.Sprint(s.Offset, o.size))
	}
	if s.Name == "." && o.typ == typeDirectory {
		return o, nil
	}
	return o, s.checkName()
}

func (s Source) checkName() error {
	if err := checkName(s.Name); err != nil {
		return layer.Invalid("Source.Name", "is %q: %v", s.Name, err)
	}
	return nil
}
