package bulk

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/vrp/vrp/internal/files/folder"
)

// A steadyFile reads one version of an origin. It looks at the file after each read, so no byte of a newer
// version is ever used.
type steadyFile struct {
	file    *os.File
	origin  *origin
	version fs.FileInfo
	goOn    func() error // is asked at each read
	// With mayGrow a larger size is no change. It sets grew, and the reader must then check what it has read.
	mayGrow, grew bool
}

// open takes the file as it is now if it may change, and otherwise only as it was described.
func (o *origin) open(how reading, goOn func() error) (*steadyFile, error) {
	file, err := o.files.OpenFile(o.path, folder.ReadFlags, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && stampOf(info) != o.fileStamp {
		// Opening follows a link, which may have taken the file's place.
		if named, _ := o.files.Lstat(o.path); how.mayChange && info.Mode().IsRegular() && os.SameFile(info, named) {
			o.describe(info)
		} else {
			err = ErrChanged
		}
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &steadyFile{file: file, origin: o, version: info, goOn: goOn, mayGrow: how.mayGrow}, nil
}

// ReadAt counts from the start of the origin's range, and must not be asked for more than that holds.
func (s *steadyFile) ReadAt(buffer []byte, offset int64) (int, error) {
	_, err := s.file.ReadAt(buffer, s.origin.start+offset)
	if errors.Is(err, io.EOF) {
		err = ErrChanged
	} else if err == nil {
		err = s.check()
	}
	if err != nil {
		return 0, err
	}
	return len(buffer), nil
}

func (s *steadyFile) check() error {
	now, err := s.file.Stat()
	if err != nil {
		return err
	}
	if s.mayGrow && now.Size() > s.version.Size() {
		s.grew = true
	} else if now.Size() != s.version.Size() || !now.ModTime().Equal(s.version.ModTime()) ||
		folder.InodeOf(now).Changed != folder.InodeOf(s.version).Changed {
		return ErrChanged
	}
	return s.goOn()
}

// checkEnd is for files, such as those of /proc, that hold more than their size says.
func (s *steadyFile) checkEnd() error {
	if !s.origin.whole {
		return nil
	}
	if n, err := s.file.ReadAt(make([]byte, 1), s.origin.size); n > 0 {
		if s.check() == nil && s.grew {
			return nil
		}
		return ErrChanged
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// nextData returns the first run from an offset on that is not a hole. At the end it is empty.
func (s *steadyFile) nextData(from int64) (start, end int64) {
	o := s.origin
	start, end = folder.NextData(s.file, o.start+from)
	return min(start-o.start, o.size), min(end-o.start, o.size)
}

func (s *steadyFile) Close() { _ = s.file.Close() }
