package folder

import (
	"errors"

	"golang.org/x/sys/unix"
)

// RenameIfFree is Rename that fails with [fs.ErrExist] if the name is taken. Where the system cannot tell
// that in the same step, it fails with [errors.ErrUnsupported].
func (f *Folder) RenameIfFree(old, name string) error {
	dir, err := f.handle()
	if err != nil {
		return errors.ErrUnsupported
	}
	err = uninterrupted(func() error { return unix.Renameat2(int(dir.Fd()), old, int(dir.Fd()), name, unix.RENAME_NOREPLACE) })
	if errors.Is(err, unix.EINVAL) { // the file system does not know the flag
		return errors.ErrUnsupported
	}
	return err
}
