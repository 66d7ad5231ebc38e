package store

import (
	"cmp"
	"path"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A round is the folders that one commit works in, and what it has left to sync.
type round struct {
	tree    *folder.Tree
	entered map[string]*folder.Folder
	changes []folder.Change
	// These give the places in changes.
	dirs  map[string]int
	files map[*Item]int
	// unreachable holds the directories that could not be entered to be synced.
	unreachable map[string]error
}

func newRound(tree *folder.Tree) *round {
	return &round{
		tree: tree, entered: map[string]*folder.Folder{},
		dirs: map[string]int{}, files: map[*Item]int{}, unreachable: map[string]error{},
	}
}

// enter returns a folder that stays open for the round, even if a new mode shuts us out.
func (r *round) enter(name string) (dir *folder.Folder, err error) {
	dir = r.entered[name]
	if dir == nil {
		dir, err = r.tree.Enter(name)
		if err == nil {
			r.entered[name] = dir
		}
	}
	return dir, err
}

// touch has a directory synced, and all above it, since any of them may be new.
func (r *round) touch(name string) {
	if _, known := r.dirs[name]; known {
		return
	}
	if dir, err := r.enter(name); err != nil {
		r.unreachable[name] = err
	} else {
		r.dirs[name] = len(r.changes)
		r.changes = append(r.changes, dir.Entries())
	}
	if name != "." {
		r.touch(path.Dir(name))
	}
}

// add has a change synced on behalf of one entry.
func (r *round) add(f *Item, change folder.Change) {
	r.files[f] = len(r.changes)
	r.changes = append(r.changes, change)
}

// sync fails each entry that depends on something that could not be synced.
func (r *round) sync(batch []*Item) {
	errs := folder.Sync(r.changes)
	if cmp.Or(errs...) == nil && len(r.unreachable) == 0 {
		return
	}
	for name, i := range r.dirs {
		r.unreachable[name] = errs[i]
	}
	for f := range sound(batch) {
		if i, ok := r.files[f]; ok {
			f.Err = errs[i]
		}
		f.Err = cmp.Or(f.Err, r.unreachable[f.Name])
		for dir := range protocol.Parents(f.Name) {
			f.Err = cmp.Or(f.Err, r.unreachable[dir])
		}
	}
}

func (r *round) leave() {
	for _, dir := range r.entered {
		dir.Leave()
	}
}
