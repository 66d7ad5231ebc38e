package store

import (
	"fmt"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// aliases keeps two names of a source from becoming one, where the destination ignores case or the form of accents.
type aliases struct {
	// same asks the destination whether two names in a directory are one to it.
	same func(dir, a, b string) bool
	// claimed holds the names in each directory that the sender is still in, by their folded form. Those that share one
	// have slashes between them.
	claimed map[string]map[string]string

	lastListed string
	counts     map[string]int
}

// fold returns the same for any two names that some file system takes for one.
func fold(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf }) {
		name = norm.NFKD.String(cases.Fold().String(norm.NFKD.String(name)))
		if utf8.ValidString(name) {
			name = strings.Join(strings.FieldsFunc(name, func(r rune) bool { return unicode.Is(unicode.Cf, r) }), "")
		}
	} else {
		name = strings.ToLower(name)
	}
	return strings.TrimRight(name, ". ")
}

// claim refuses a name that would lead to the copy of an earlier one.
func (a *aliases) claim(name string) error {
	dir, base := path.Dir(name), path.Base(name)
	names := a.claimed[dir]
	if names == nil {
		if dir != "." { // it may not have been offered
			if err := a.claim(dir); err != nil {
				return err
			}
		} else if a.claimed == nil {
			a.claimed = map[string]map[string]string{}
		}
		names = map[string]string{}
		a.claimed[dir] = names
	}
	folded := fold(base)
	alike, found := names[folded]
	if !found {
		names[folded] = base
		return nil
	}
	for earlier := range strings.SplitSeq(alike, "/") {
		if earlier == base {
			return nil
		} else if a.same(dir, earlier, base) {
			return &protocol.Fault{Code: protocol.CodeExists, Text: fmt.Sprintf("the destination cannot tell %+q from %+q, which the source has too", base, earlier)}
		}
	}
	names[folded] = alike + "/" + base
	return nil
}

func (a *aliases) forget(dir string) { delete(a.claimed, dir) }

// sameName tries two names in a working directory, since neither need exist yet. Where it may not, it goes by what exists.
func (s *store) sameName(name, a, b string) bool {
	open := s.tree.Make
	if s.DryRun {
		open = s.tree.Enter
	}
	dir, err := open(name)
	if err != nil {
		return false
	}
	defer dir.Leave()
	if trial := workName(b, trialSuffix); !s.DryRun {
		s.trail.mark(name)
		_ = dir.RemoveAll(trial)
		defer dir.RemoveAll(trial) //nolint:errcheck // it is swept later
		if dir.Mkdir(trial, ownerBits) == nil && dir.Mkdir(path.Join(trial, a), ownerBits) == nil {
			_, err := dir.Lstat(path.Join(trial, b))
			return err == nil
		}
	}
	_, firstErr := dir.Lstat(a)
	_, secondErr := dir.Lstat(b)
	return firstErr == nil && secondErr == nil && s.aliases.listed(name, dir)[fold(a)] == 1
}

// listed counts the names in a directory by their folded form.
func (a *aliases) listed(name string, dir *folder.Folder) map[string]int {
	if a.lastListed != name {
		names, _ := dir.Names()
		a.lastListed, a.counts = name, map[string]int{}
		for _, base := range names {
			a.counts[fold(base)]++
		}
	}
	return a.counts
}
