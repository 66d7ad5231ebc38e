package record

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/vrp/vrp/media"
)

// A file only ever grows.
type file struct {
	*os.File
	info    fs.FileInfo
	created bool
	// torn is how much there is of the last packet, if a crash or a full disk has cut it short.
	torn int
}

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

// inspect refuses a file that packets would spoil.
func (f *file) inspect() (err error) {
	f.info, err = f.Stat()
	if err != nil || f.info.Size() == 0 {
		return err
	}
	f.torn = int(f.info.Size() % media.PacketSize)
	head := make([]byte, 4*media.PacketSize)
	n, err := f.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for packet := range slices.Chunk(head[:n], media.PacketSize) {
		const syncByte = 0x47
		if unwritten := len(bytes.Trim(packet, "\x00")) == 0; packet[0] != syncByte && !unwritten { // a power cut can leave zeros
			return fmt.Errorf("%s holds something other than a recording; choose another name", f.Name())
		}
	}
	return nil
}

// append fills up a torn packet first, so that the others stay where a reader looks for them.
func (f *file) append(packets []byte) error {
	if f.torn > 0 {
		packets, f.torn = append(bytes.Repeat([]byte{0xFF}, media.PacketSize-f.torn), packets...), 0
	}
	f.created = false
	_, err := f.Write(packets)
	return err
}

// moved reports whether the file has been renamed or deleted.
func (f *file) moved() bool {
	info, err := os.Stat(f.Name())
	return err != nil || !os.SameFile(info, f.info)
}

// close removes a file that was made for a stream that never came.
func (f *file) close() error {
	info, err := f.Stat()
	unused := f.created && err == nil && info.Size() == 0 && !f.moved()
	err = f.Close()
	if unused {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return err
}
