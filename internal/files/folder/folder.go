package folder

import (
	"errors"
	"io/fs"
	"os"
	"sync"
)

// A Folder is an open directory of a tree. Its methods take names of one part.
type Folder struct {
	Access
	tree     *Tree
	name     string
	volume   *Volume // nil if it cannot be synced as a whole
	visitors int     // guarded by the tree's lock

	opening sync.Once
	file    *os.File
	fileErr error
}

// Leave ends the use of a folder that was entered.
func (f *Folder) Leave() {
	f.tree.mu.Lock()
	defer f.tree.mu.Unlock()
	f.tree.leave(f)
}

// Names returns what the directory holds, in no order.
func (f *Folder) Names() ([]string, error) {
	dir, err := f.OpenFile(".", ReadFlags, 0)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdirnames(0)
}

func (f *Folder) handle() (*os.File, error) {
	f.opening.Do(func() { f.file, f.fileErr = f.OpenFile(".", ReadFlags, 0) })
	return f.file, f.fileErr
}

// Entries returns the change that makes the directory's own names, mode and time durable. It holds even if
// a new mode then shuts us out.
func (f *Folder) Entries() Change {
	file, err := f.handle()
	return Change{f.volume, func() error { return syncOpened(file, err) }}
}

// Contents returns the change that makes a file of the folder durable. It is open for writing.
func (f *Folder) Contents(file *os.File) Change { return Change{f.volume, file.Sync} }

// Existing is Contents for a file that is not open.
func (f *Folder) Existing(name string) Change {
	return Change{f.volume, func() error { return syncAndClose(f.OpenFile(name, ReadFlags, 0)) }}
}

// SyncPath syncs a directory anywhere.
func SyncPath(dir string) error { return syncAndClose(os.OpenFile(dir, ReadFlags, 0)) }

func syncAndClose(file *os.File, err error) error {
	if err == nil {
		defer file.Close()
	}
	return syncOpened(file, err)
}

func syncOpened(file *os.File, openErr error) error {
	switch {
	case errors.Is(openErr, fs.ErrPermission): // we may write there, and not read
		return syncEverything()
	case openErr != nil:
		return openErr
	}
	return syncReadOnly(file)
}

func (f *Folder) close() {
	if f.file != nil {
		_ = f.file.Close()
	}
	_ = f.Close()
}
