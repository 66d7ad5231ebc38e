// Package folder keeps the directories of a destination open, so that a file costs no walk from the top,
// and makes many changes durable at once.
package folder

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"sync"
	"syscall"
)

// maxIdle is how many folders stay open while nobody is in them.
const maxIdle = 32

// A Tree is a directory and all that lies under it. Nothing outside can be reached through it. It is safe
// for concurrent use.
type Tree struct {
	top         *Folder
	followLinks bool

	mu      sync.Mutex
	open    map[string]*Folder
	idle    []*Folder // the oldest first
	volumes map[uint64]*Volume
}

// Open opens a directory. With followLinks, a link to a directory within the tree counts as that directory.
func Open(dir string, followLinks bool) (*Tree, error) {
	t := &Tree{followLinks: followLinks, open: map[string]*Folder{}, volumes: map[uint64]*Volume{}}
	access, err := openTop(dir)
	if err != nil {
		return nil, err
	}
	t.top, err = t.add(".", access)
	return t, err
}

func (t *Tree) add(name string, access Access) (*Folder, error) {
	info, err := access.Lstat(".")
	if err != nil {
		_ = access.Close()
		return nil, err
	}
	device := InodeOf(info).Device
	if _, known := t.volumes[device]; !known {
		t.volumes[device] = openVolume(access)
	}
	f := &Folder{Access: access, tree: t, name: name, volume: t.volumes[device], visitors: 1}
	t.open[name] = f
	return f, nil
}

// Enter opens a directory by its clean name, which has slashes between its parts. The folder must be left.
func (t *Tree) Enter(name string) (*Folder, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.enter(name, false)
}

// Make is Enter for a directory that is to be made if it is missing, with those above it.
func (t *Tree) Make(name string) (*Folder, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.enter(name, true)
}

func (t *Tree) enter(name string, create bool) (*Folder, error) {
	if f := t.open[name]; f != nil {
		if f.visitors == 0 {
			t.idle = slices.DeleteFunc(t.idle, func(other *Folder) bool { return other == f })
		}
		f.visitors++
		return f, nil
	}
	parent, err := t.enter(path.Dir(name), create)
	if err != nil {
		return nil, err
	}
	defer t.leave(parent)
	root, err := t.descend(parent, name, create)
	if err != nil {
		return nil, err
	}
	return t.add(name, root)
}

func (t *Tree) descend(parent *Folder, name string, create bool) (*os.Root, error) {
	base := path.Base(name)
	info, err := parent.Lstat(base)
	if create && errors.Is(err, fs.ErrNotExist) {
		if err := parent.Mkdir(base, fs.ModePerm); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		info, err = parent.Lstat(base)
	}
	top, confined := t.top.Access.(*os.Root)
	switch {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeSymlink != 0 && t.followLinks && confined:
		return top.OpenRoot(name)
	case !info.IsDir():
		return nil, syscall.ENOTDIR
	}
	root, err := parent.OpenRoot(base)
	if err != nil {
		return nil, err
	}
	if opened, err := root.Lstat("."); err != nil || !os.SameFile(info, opened) { // swapped for a link meanwhile
		_ = root.Close()
		return nil, syscall.ENOTDIR
	}
	return root, nil
}

func (t *Tree) leave(f *Folder) {
	f.visitors--
	if f.visitors > 0 {
		return
	}
	t.idle = append(t.idle, f)
	if len(t.idle) > maxIdle {
		t.evict(0)
	}
}

func (t *Tree) evict(i int) {
	t.idle[i].close()
	delete(t.open, t.idle[i].name)
	t.idle = slices.Delete(t.idle, i, i+1)
}

// Forget closes a directory that is about to be removed.
func (t *Tree) Forget(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := slices.Index(t.idle, t.open[name]); i >= 0 {
		t.evict(i)
	}
}

// Link gives the file old in one folder a further name in another.
func (t *Tree) Link(from *Folder, old string, to *Folder, name string) error {
	return t.top.Link(path.Join(from.name, old), path.Join(to.name, name))
}

// Top returns the tree's own directory, which need not be left.
func (t *Tree) Top() *Folder { return t.top }

// Close closes every folder.
func (t *Tree) Close() {
	for _, f := range t.open {
		f.close()
	}
	for _, v := range t.volumes {
		if v != nil {
			_ = v.file.Close()
		}
	}
}
