package store

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"runtime"
	"syscall"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// hasMode compares what the system keeps of a mode. On Windows that is whether the owner may write.
func hasMode(info fs.FileInfo, e *protocol.Entry) bool {
	differs := (info.Mode() ^ e.Mode) & protocol.KeptMode
	return differs == 0 || runtime.GOOS == "windows" && differs&0o200 == 0
}

func modeWarning(info fs.FileInfo, e *protocol.Entry) error {
	return fmt.Errorf("the copy keeps its mode %v, and the source has %v, since %w", info.Mode()&protocol.KeptMode, e.Mode, protocol.ErrNoOverwrite)
}

// setAttributes gives what has an entry's name its time, and a mode.
func setAttributes(dir *folder.Folder, e *protocol.Entry, mode fs.FileMode) (warning, err error) {
	base := path.Base(e.Name)
	return unlessRefused(dir.SetTime(base, e.ModTime()), dir.Chmod(base, mode))
}

// unlessRefused takes the outcomes of setting a time and a mode. A file system that has no such thing, as FAT
// has no modes, is no reason to fail a file whose bytes are right.
func unlessRefused(timeErr, modeErr error) (warning, err error) {
	for i, err := range []error{timeErr, modeErr} {
		switch {
		case err == nil:
		case errors.Is(err, fs.ErrPermission), errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.EINVAL):
			warning = fmt.Errorf("its %s could not be set: %w", [...]string{"time", "mode"}[i], protocol.WithoutPath(err))
		default:
			return nil, err
		}
	}
	return warning, nil
}

// finishDirectory comes after the directory's contents, which move its time, and which its mode may shut out.
func (s *store) finishDirectory(f *Item, parent *folder.Folder, r *round) error {
	info, err := parent.Lstat(path.Base(f.Name))
	switch {
	case err != nil:
		return err
	case !info.IsDir():
		return errNotADir
	case f.old != nil && hasMode(info, &f.Entry) && info.ModTime().Equal(f.ModTime()) && parent.SyncLater():
		return nil
	}
	r.touch(f.Name)
	_, err = setAttributes(parent, &f.Entry, f.Mode|info.Mode()&fs.ModeSetgid)
	return err
}
