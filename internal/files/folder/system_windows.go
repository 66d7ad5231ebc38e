package folder

import (
	"errors"
	"math"
	"os"
	"time"

	"golang.org/x/sys/windows"
)

const (
	// NoWait is needed on Unix only.
	NoWait = 0
	// ReadFlags open a file or directory for reading.
	ReadFlags = os.O_RDONLY
	noFollow  = 0
)

// TryLock claims a file until it is closed, or its process dies. It reports false if another has it.
// Locks here keep readers out, so it takes a byte beyond any data.
func TryLock(file *os.File) (bool, error) {
	err := windows.LockFileEx(windows.Handle(file.Fd()), windows.LOCKFILE_EXCLUSIVE_LOCK|windows.LOCKFILE_FAIL_IMMEDIATELY,
		0, 1, 0, &windows.Overlapped{OffsetHigh: math.MaxInt32})
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, err
}

// SetTime sets the time of modification. A symbolic link keeps the time at which it was made.
func (f *Folder) SetTime(name string, modified time.Time) error {
	if info, err := f.Lstat(name); err != nil || info.Mode()&os.ModeSymlink != 0 {
		return err
	}
	return f.Chtimes(name, time.Time{}, modified)
}

// Rename replaces a read-only file too, as it does on other systems.
func (f *Folder) Rename(old, name string) error { return renameOverReadOnly(f.Access, old, name) }

// MaxOpenFiles returns a million, since Windows sets no lower limit.
func MaxOpenFiles() int { return 1 << 20 }

// syncReadOnly can do nothing: Windows flushes only what is open for writing.
func syncReadOnly(*os.File) error { return nil }

func syncEverything() error { return nil }

func mayWrite(string) bool { return false }

// CheckWritable finds nothing, since only trying would tell.
func CheckWritable(string) error { return nil }
