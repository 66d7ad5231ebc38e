package source

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A SteadyFile reads one version of an origin. It looks at the file after each read, so no byte of a newer
// version is ever used.
type SteadyFile struct {
	file    *os.File
	origin  *Origin
	version fs.FileInfo
	goOn    func() error // is asked at each read
	// With mayGrow a larger size is no change. It sets grew, and the reader must then check what it has read.
	mayGrow, Grew bool
}

// Open takes the file as it is now if it may change, and otherwise only as it was described.
func (o *Origin) Open(how Reading, goOn func() error) (*SteadyFile, error) {
	file, err := o.files.OpenFile(o.Path, folder.ReadFlags, 0)
	if err != nil {
		return nil, o.explain(err)
	}
	info, err := file.Stat()
	if err == nil && protocol.StampOf(info) != o.FileStamp {
		// Opening follows a link, which may have taken the file's place.
		if named, _ := o.files.Lstat(o.Path); how.MayChange && info.Mode().IsRegular() && os.SameFile(info, named) {
			o.describe(info)
		} else {
			err = protocol.ErrChanged
		}
	}
	if err != nil {
		_ = file.Close()
		return nil, o.explain(err)
	}
	return &SteadyFile{file: file, origin: o, version: info, goOn: goOn, mayGrow: how.MayGrow}, nil
}

// ReadAt counts from the start of the origin's range, and must not be asked for more than that holds.
func (s *SteadyFile) ReadAt(buffer []byte, offset int64) (int, error) {
	_, err := s.file.ReadAt(buffer, s.origin.start+offset)
	if errors.Is(err, io.EOF) {
		err = protocol.ErrChanged
	} else if err == nil {
		err = s.Check()
	}
	if err != nil {
		return 0, err
	}
	return len(buffer), nil
}

// Check returns protocol.ErrChanged if the file is no longer the version that was opened.
func (s *SteadyFile) Check() error {
	now, err := s.file.Stat()
	if err != nil {
		return err
	}
	if s.mayGrow && now.Size() > s.version.Size() {
		s.Grew = true
	} else if now.Size() != s.version.Size() || !now.ModTime().Equal(s.version.ModTime()) ||
		folder.InodeOf(now).Changed != folder.InodeOf(s.version).Changed {
		return protocol.ErrChanged
	}
	return s.goOn()
}

// CheckEnd is for files, such as those of /proc, that hold more than their size says.
func (s *SteadyFile) CheckEnd() error {
	if !s.origin.Whole {
		return nil
	}
	if n, err := s.file.ReadAt(make([]byte, 1), s.origin.Size); n > 0 {
		if s.Check() == nil && s.Grew {
			return nil
		}
		return protocol.ErrChanged
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// NextData returns the first run from an offset on that is not a hole. At the end it is empty.
func (s *SteadyFile) NextData(from int64) (start, end int64) {
	o := s.origin
	start, end = folder.NextData(s.file, o.start+from)
	return min(start-o.start, o.Size), min(end-o.start, o.Size)
}

// Close has no error to give, since nothing was written.
func (s *SteadyFile) Close() { _ = s.file.Close() }

// A Reading says how one try treats a file.
type Reading struct {
	MayChange bool // since it was offered
	Doubt     bool // the receiver has the start of another version
	MayGrow   bool // while it is read, as a log that never rests does
}
