package folder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// Access is the part of [os.Root] that a folder needs.
type Access interface {
	OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error)
	OpenRoot(name string) (*os.Root, error)
	Lstat(name string) (fs.FileInfo, error)
	Readlink(name string) (string, error)
	Mkdir(name string, perm fs.FileMode) error
	Symlink(target, name string) error
	Link(old, name string) error
	Rename(old, name string) error
	Remove(name string) error
	RemoveAll(name string) error
	Lchown(name string, user, group int) error
	Chmod(name string, mode fs.FileMode) error
	Chtimes(name string, accessed, modified time.Time) error
	Close() error
}

func openTop(dir string) (Access, error) {
	root, err := os.OpenRoot(dir)
	if errors.Is(err, fs.ErrPermission) && mayWrite(dir) {
		return dropBox(dir), nil
	}
	return root, err
}

// renameOverReadOnly is for Windows, which refuses to replace a file that may not be written to.
func renameOverReadOnly(dir Access, old, name string) error {
	err := dir.Rename(old, name)
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	info, statErr := dir.Lstat(name)
	if statErr != nil || !info.Mode().IsRegular() || info.Mode()&0o200 != 0 || dir.Chmod(name, info.Mode()|0o200) != nil {
		return err
	}
	err = dir.Rename(old, name)
	if err != nil {
		_ = dir.Chmod(name, info.Mode())
	}
	return err
}

// A dropBox is a directory that we may write to and not read, which [os.Root] cannot open.
type dropBox string

func (d dropBox) path(name string) string { return string(d) + string(filepath.Separator) + name }

func (d dropBox) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(d.path(name), flag|noFollow, perm)
}

func (d dropBox) OpenRoot(name string) (*os.Root, error)    { return os.OpenRoot(d.path(name)) }
func (d dropBox) Lstat(name string) (fs.FileInfo, error)    { return os.Lstat(d.path(name)) }
func (d dropBox) Readlink(name string) (string, error)      { return os.Readlink(d.path(name)) }
func (d dropBox) Mkdir(name string, perm fs.FileMode) error { return os.Mkdir(d.path(name), perm) }
func (d dropBox) Symlink(target, name string) error         { return os.Symlink(target, d.path(name)) }
func (d dropBox) Link(old, name string) error               { return os.Link(d.path(old), d.path(name)) }
func (d dropBox) Rename(old, name string) error             { return os.Rename(d.path(old), d.path(name)) }
func (d dropBox) Remove(name string) error                  { return os.Remove(d.path(name)) }
func (d dropBox) RemoveAll(name string) error               { return os.RemoveAll(d.path(name)) }
func (d dropBox) Lchown(name string, user, group int) error {
	return os.Lchown(d.path(name), user, group)
}
func (dropBox) Close() error { return nil }

func (d dropBox) Chmod(name string, mode fs.FileMode) error {
	return d.unlessLink(name, func() error { return os.Chmod(d.path(name), mode) })
}

func (d dropBox) Chtimes(name string, accessed, modified time.Time) error {
	return d.unlessLink(name, func() error { return os.Chtimes(d.path(name), accessed, modified) })
}

// unlessLink guards the calls that would follow one, since others may write to a drop box too.
func (d dropBox) unlessLink(name string, do func() error) error {
	if info, err := d.Lstat(name); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return fs.ErrInvalid
	}
	return do()
}
