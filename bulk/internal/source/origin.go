package source

import (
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
}

func examine(files fileSystem, path, name string) Origin {
	o := Origin{Entry: protocol.Entry{Name: name}, files: files, Path: path, Whole: true}
	info, err := files.Lstat(path)
	switch {
	case err != nil:
		o.Err = protocol.WithoutPath(err)
		return o
	case info.IsDir():
		o.Type = protocol.TypeDirectory
	case info.Mode().IsRegular():
		o.Type = protocol.TypeFile
	case info.Mode()&fs.ModeSymlink != 0:
		o.Type, o.Err = protocol.TypeSymlink, ErrSymlink
	default:
		o.Err = &protocol.Fault{Code: protocol.CodeSkipped, Text: "it is a special file"}
	}
	o.describe(info)
	return o
}

func (o *Origin) describe(info fs.FileInfo) {
	if o.Type == protocol.TypeFile {
		o.Size, o.FileStamp, o.Node = info.Size(), protocol.StampOf(info), folder.InodeOf(info)
	}
	o.Mode = folder.Permissions(info.Mode(), runtime.GOOS) | info.Mode()&fs.ModeSticky
	o.Modified, o.Stamp = nearestUnixNano(info.ModTime()), o.FileStamp
}

// ReadLink makes a symbolic link something to offer.
func (o *Origin) ReadLink() {
	target, err := o.files.Readlink(o.Path)
	o.Target, o.Err = filepath.ToSlash(target), protocol.WithoutPath(err)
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
