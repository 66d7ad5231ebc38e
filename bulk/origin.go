package bulk

import (
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/vrp/vrp/internal/files/folder"
)

var errLink = &fault{codeSkipped, "it is a link"}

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

// An origin is an entry, and where its bytes come from.
type origin struct {
	entry
	files     fileSystem
	path      string
	fileStamp tag // of the whole file
	node      folder.Inode
	start     int64 // of the range
	whole     bool
	reader    io.Reader
	err       error // why it cannot be offered
}

func examine(files fileSystem, path, name string) origin {
	o := origin{entry: entry{name: name}, files: files, path: path, whole: true}
	info, err := files.Lstat(path)
	switch {
	case err != nil:
		o.err = withoutPath(err)
		return o
	case info.IsDir():
		o.typ = typeDirectory
	case info.Mode().IsRegular():
		o.typ = typeFile
	case info.Mode()&fs.ModeSymlink != 0:
		o.typ, o.err = typeLink, errLink
	default:
		o.err = &fault{codeSkipped, "it is a special file"}
	}
	o.describe(info)
	return o
}

func (o *origin) describe(info fs.FileInfo) {
	if o.typ == typeFile {
		o.size, o.fileStamp, o.node = info.Size(), stampOf(info), folder.InodeOf(info)
	}
	o.mode = folder.Permissions(info.Mode(), runtime.GOOS) | info.Mode()&fs.ModeSticky
	o.modified, o.stamp = nearestUnixNano(info.ModTime()), o.fileStamp
}

// readLink makes a symbolic link something to offer.
func (o *origin) readLink() {
	target, err := o.files.Readlink(o.path)
	o.target, o.err = filepath.ToSlash(target), withoutPath(err)
	if len(target) > maxText {
		o.err = syscall.ENAMETOOLONG
	}
}

// nearestUnixNano relies on Sub, which stops at the ends of the range where UnixNano wraps around.
func nearestUnixNano(t time.Time) int64 { return t.Sub(time.Unix(0, 0)).Nanoseconds() }

// sharedOrigin finds what a client asks for. The name of the whole share is ".".
func sharedOrigin(root *os.Root, name string) (origin, error) {
	if name != "." {
		if err := checkName(name); err != nil {
			return origin{}, about(name, err)
		}
	}
	o := examine(root, name, path.Base(name))
	if o.err != nil {
		return o, about(name, o.err)
	}
	return o, nil
}
