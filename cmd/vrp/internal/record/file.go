package record

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/vrp/vrp/internal/files/folder"
	"github.com/vrp/vrp/media"
)

// A file only ever grows, and has one recorder.
type file struct {
	*os.File
	info    fs.FileInfo
	created bool
	// torn is how much there is of the last packet, if a crash has cut it short.
	torn int
}

var errBusy = errors.New("is in use by another recorder, or is a DESTINATION twice; choose another name")

func openFile(name string) (*file, error) {
	_, err := os.Lstat(name)
	f := &file{created: errors.Is(err, fs.ErrNotExist)}
	f.File, err = os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return nil, err
	}
	if err := f.inspect(); err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

// inspect refuses a file that another recorder has, or that packets would spoil.
func (f *file) inspect() (err error) {
	locked, err := folder.TryLock(f.File)
	busy := !locked && err == nil // a file system without locks can still hold a recording
	f.info, err = f.Stat()
	if err != nil {
		return err
	}
	if busy || f.moved() { // its last holder may have removed it since we opened it
		return fmt.Errorf("%s %w", f.Name(), errBusy)
	}
	f.torn = int(f.info.Size() % media.PacketSize)
	ok, err := isRecording(io.NewSectionReader(f, 0, f.info.Size()))
	if err == nil && !ok {
		return fmt.Errorf("%s holds something other than a recording; choose another name", f.Name())
	}
	return err
}

// append fills up a torn packet first, so that the others stay where a reader looks for them.
// If it fails in the middle of a packet, it takes that one back.
func (f *file) append(packets []byte) error {
	if f.torn > 0 {
		packets, f.torn = append(bytes.Repeat([]byte{0xFF}, media.PacketSize-f.torn), packets...), 0
	}
	n, err := f.Write(packets)
	if err != nil {
		f.takeBack(int64(n))
	}
	return err
}

// takeBack cuts off a torn packet that lies within the last bytes written.
func (f *file) takeBack(written int64) {
	if info, err := f.Stat(); err == nil && info.Size()%media.PacketSize <= written && !f.moved() {
		// By name, since Windows cannot shorten a file that is open for appending. If it fails, the next append fills the packet up.
		_ = os.Truncate(f.Name(), info.Size()-info.Size()%media.PacketSize)
	}
}

// moved reports whether the file has been renamed or deleted.
func (f *file) moved() bool {
	info, err := os.Stat(f.Name())
	return err != nil || !os.SameFile(info, f.info)
}

// close removes a file that we made and wrote nothing to.
func (f *file) close() error {
	info, err := f.Stat()
	unused := f.created && err == nil && info.Size() == 0 && !f.moved()
	if !unused || os.Remove(f.Name()) == nil { // while we have the lock
		return f.Close()
	}
	return errors.Join(f.Close(), os.Remove(f.Name())) // Windows removes no open file
}
