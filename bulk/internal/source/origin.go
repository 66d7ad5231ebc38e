package source

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// ErrSymlink is why a symbolic link cannot be offered, until ReadLink is called.
var ErrSymlink = &protocol.Fault{Code: protocol.CodeSkipped, Text: "it is a link"}

// A fileSystem is where sources are read: an [os.Root], or the whole machine.
type fileSystem interface {
	Lstat(name string) (fs.FileInfo, error)
	Readlink(name string) (string, error)
	OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error)
}

type machine struct{}

func (machine) Lstat(name string) (fs.FileInfo, error) { return os.Lstat(name) }

func (machine) Readlink(name string) (string, error) { return os.Readlink(name) }

func (machine) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(name, flag, perm)
}

// An Origin is an entry, and where its bytes come from.
type Origin struct {
	protocol.Entry
	files     fileSystem
	Path      string
	FileStamp protocol.Tag // of the whole file
	Node      folder.Inode
	start     int64 // of the range
	Whole     bool
	Reader    io.Reader
	Err       error // why it cannot be offered
	ListErr   error // why a directory is offered without its contents
	linked    *linkedFile
	root      *root // nil if it was named, and not found by a walk
}

// A root is a directory that was named, as it was then.
type root struct {
	path string
	node folder.Inode
}

func examine(files fileSystem, path, name string) Origin {
	o := Origin{Entry: protocol.Entry{Name: name}, files: files, Path: path, Whole: true}
	info, err := files.Lstat(path)
	if err != nil {
		o.Err = protocol.WithoutPath(err)
		return o
	}
	o.Type = typeOf(info)
	switch o.Type {
	case protocol.TypeSymlink:
		o.Err = ErrSymlink
	case 0:
		o.Err = protocol.ErrSpecial
	}
	o.describe(info)
	return o
}

// typeOf returns zero for a special file.
func typeOf(info fs.FileInfo) protocol.EntryType {
	switch {
	case info.IsDir():
		return protocol.TypeDirectory
	case info.Mode().IsRegular():
		return protocol.TypeFile
	case info.Mode()&fs.ModeSymlink != 0:
		return protocol.TypeSymlink
	}
	return 0
}

func (o *Origin) describe(info fs.FileInfo) {
	o.Node = folder.InodeOf(info)
	if o.Type == protocol.TypeFile {
		o.Size, o.FileStamp = info.Size(), protocol.StampOf(info)
	}
	o.Mode = folder.Permissions(info.Mode(), runtime.GOOS) | info.Mode()&(fs.ModeSticky|protocol.SetID)
	o.Modified, o.Stamp = nearestUnixNano(info.ModTime()), o.FileStamp
	o.Owners = protocol.Owners{Known: o.Node.Names > 0, User: protocol.Account{ID: o.Node.User}, Group: protocol.Account{ID: o.Node.Group}}
}

// explain returns protocol.ErrVanished if an error means that a name which the walk found has gone since.
// It stays a failure if the whole source has gone, as when its disk is unmounted.
func (o *Origin) explain(err error) error {
	err = protocol.WithoutPath(err)
	if o.root == nil || err == nil {
		return err
	}
	info, statErr := o.files.Lstat(o.Path)
	missing := func(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) }
	if !missing(err) && !missing(statErr) && (statErr != nil || o.Type == 0 || typeOf(info) == o.Type) {
		return err
	}
	if top, topErr := o.files.Lstat(o.root.path); topErr == nil {
		if now := folder.InodeOf(top); now.Device == o.root.node.Device && now.Number == o.root.node.Number {
			return protocol.ErrVanished
		}
	}
	return err
}

// ReadLink makes a symbolic link something to offer.
func (o *Origin) ReadLink() {
	target, err := o.files.Readlink(o.Path)
	o.Target, o.Err = filepath.ToSlash(target), o.explain(err)
	if len(target) > protocol.MaxText {
		o.Err = syscall.ENAMETOOLONG
	}
}

// nearestUnixNano relies on Sub, which stops at the ends of the range where UnixNano wraps around.
func nearestUnixNano(t time.Time) int64 { return t.Sub(time.Unix(0, 0)).Nanoseconds() }

// Shared finds what a client asks for. The name of the whole share is ".".
func Shared(root *os.Root, name string) (Origin, error) {
	if name != "." {
		if err := protocol.CheckName(name); err != nil {
			return Origin{}, protocol.About(name, err)
		}
	}
	o := examine(root, name, path.Base(name))
	if o.Err != nil {
		return o, protocol.About(name, o.Err)
	}
	return o, nil
}
