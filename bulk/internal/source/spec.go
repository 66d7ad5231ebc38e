// Package source is what a transfer sends: it checks what was named, walks directories, and reads one version
// of each file. It touches no network.
package source

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

// A Spec is a bulk.Source, which documents its fields.
type Spec struct {
	Path           string
	Offset, Length int64
	Reader         io.Reader
	Name           string
}

// Examine checks what the user asked to send, so that a slip is found before the peer hears of it.
func Examine(sources []Spec) ([]Origin, error) {
	if len(sources) == 0 {
		return nil, layer.Invalid("sources", "is empty: there is nothing to send")
	}
	all, names := make([]Origin, len(sources)), map[string]*Origin{}
	for i, s := range sources {
		o, err := s.origin()
		if err != nil {
			return nil, err
		}
		if names[o.Name] != nil && o.Name != "." {
			return nil, layer.Invalid("Source.Name", "is %q, and another source has it too", o.Name)
		}
		all[i], names[o.Name] = o, &all[i]
	}
	if err := checkContents(all); err != nil {
		return nil, err
	}
	for _, o := range all {
		for dir := range protocol.Parents(o.Name) {
			if outer := names[dir]; outer != nil && dir != "." && outer.holds(o.Name) {
				return nil, layer.Invalid("Source.Name", "is %q, and another source has it too: the one in %q", o.Name, outer.Path)
			}
		}
	}
	if !slices.ContainsFunc(all, func(o Origin) bool { return o.Err == nil }) {
		return nil, fmt.Errorf("there is nothing to send: %w", protocol.About(all[0].Path, all[0].Err))
	}
	return all, nil
}

// checkContents makes sure that what the sources named "." hold has names of its own.
func checkContents(all []Origin) error {
	owners := map[string]string{}
	for _, o := range all {
		top, _, _ := strings.Cut(o.Name, "/")
		owners[top] = o.Path
	}
	for _, o := range all {
		if o.Name != "." || len(all) == 1 {
			continue
		}
		names, _ := o.names() // the walk reports an error
		for _, name := range names {
			if other, taken := owners[name]; taken {
				return layer.Invalid("Source.Name", "is taken twice: %q would come from both %q and %q; copy them one after the other", name, other, o.Path)
			}
			owners[name] = o.Path
		}
	}
	return nil
}

// holds reports whether sending o would send a name that lies under its own.
func (o *Origin) holds(name string) bool {
	if o.Type != protocol.TypeDirectory {
		return false
	}
	_, err := o.files.Lstat(o.Path + strings.TrimPrefix(name, o.Name))
	return err == nil
}

func (s Spec) origin() (Origin, error) {
	ranged := s.Offset != 0 || s.Length != 0
	switch {
	case (s.Path == "") == (s.Reader == nil):
		return Origin{}, layer.Invalid("Source", "needs either a Path or a Reader")
	case s.Reader != nil && s.Name == "":
		return Origin{}, layer.Invalid("Source.Name", "is empty, and a Reader needs a Name")
	case s.Reader != nil && ranged:
		return Origin{}, layer.Invalid("Source.Offset", "or Length is set, and a Reader takes no range")
	case s.Reader != nil:
		return Origin{Entry: protocol.Entry{Type: protocol.TypeStream, Name: s.Name}, Reader: s.Reader}, s.checkName()
	case s.Name == "":
		full, err := filepath.Abs(s.Path)
		if err != nil {
			return Origin{}, protocol.About(s.Path, err)
		}
		s.Name = filepath.Base(full)
	}
	o := examine(machine{}, s.Path, s.Name)
	if o.Err != nil && !errors.Is(o.Err, protocol.ErrSkipped) {
		return o, protocol.About(s.Path, o.Err)
	}
	if ranged {
		if o.Type != protocol.TypeFile || s.Offset < 0 || s.Length < 0 || s.Offset > o.Size || s.Length > o.Size-s.Offset {
			return o, layer.Invalid("Source.Offset", "or Length is wrong: %q is not a file with %d bytes at offset %d", s.Path, s.Length, s.Offset)
		}
		o.Size -= s.Offset
		if s.Length > 0 {
			o.Size = s.Length
		}
		o.start, o.Whole, o.Stamp = s.Offset, false, protocol.TagOf(o.FileStamp.String(), fmt.Sprint(s.Offset, o.Size))
	}
	if s.Name == "." && o.Type == protocol.TypeDirectory {
		return o, nil
	}
	return o, s.checkName()
}

func (s Spec) checkName() error {
	if err := protocol.CheckName(s.Name); err != nil {
		return layer.Invalid("Source.Name", "is %q: %v", s.Name, err)
	}
	return nil
}
