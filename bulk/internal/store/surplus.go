package store

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A surplus is what a destination has and the sender lacks. It is found while the transfer runs.
type surplus struct {
	tree          *folder.Tree
	oneFileSystem bool
	// sent holds the names that the sender has in each directory that it is still in.
	sent map[string][]string
	// strays holds what was sent apart from its directory, and the directories above it.
	strays map[string]bool
	found  []extra
	// The outermost directory that the offers are in, and its file system.
	top    string
	device uint64
}

// An extra is what is to go from one directory.
type extra struct {
	dir   string
	names []string
}

func newSurplus(tree *folder.Tree, oneFileSystem bool) *surplus {
	return &surplus{tree: tree, oneFileSystem: oneFileSystem, sent: map[string][]string{}, strays: map[string]bool{}}
}

// watch starts on a directory that both sides have.
func (p *surplus) watch(dir string, info fs.FileInfo) {
	device := folder.InodeOf(info).Device
	if p.top == "" || !protocol.Within(dir, p.top) {
		p.top, p.device = dir, device
	}
	if _, watched := p.sent[dir]; !watched && (!p.oneFileSystem || device == p.device) {
		p.sent[dir] = nil
	}
}

func (p *surplus) spare(name string) {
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
func (p *surplus) compare(name string, trail *trail) error {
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
	trail.visit(name, slices.ContainsFunc(here, protocol.IsWorkName))
	names := slices.DeleteFunc(missingFrom(sent, here), protocol.IsWorkName)
	if len(names) > 0 {
		p.found = append(p.found, extra{name, withoutAliases(dir, names, missingFrom(here, sent))})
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
	folded := map[string]bool{} // for a file system that numbers a file anew under each of its names
	for _, name := range unlisted {
		if info, err := dir.Lstat(name); err == nil {
			aliases, folded[fold(name)] = append(aliases, info), true
		}
	}
	if len(aliases) == 0 {
		return extra
	}
	return slices.DeleteFunc(extra, func(name string) bool {
		info, _ := dir.Lstat(name)
		return folded[fold(name)] || slices.ContainsFunc(aliases, func(alias fs.FileInfo) bool { return os.SameFile(alias, info) })
	})
}
