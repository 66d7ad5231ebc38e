//go:build unix

package folder

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// NoWait keeps an open from hanging on a file that has been swapped for a named pipe. It also spares
	// package os four system calls.
	NoWait = unix.O_NONBLOCK
	// ReadFlags open a file or directory for reading.
	ReadFlags = os.O_RDONLY | NoWait
	noFollow  = unix.O_NOFOLLOW
)

// TryLock claims a file until it is closed, or its process dies. It reports false if another has it.
func TryLock(file *os.File) (bool, error) {
	return tryLock(func(how int) error { return unix.Flock(int(file.Fd()), how|unix.LOCK_NB) })
}

func tryLock(flock func(how int) error) (bool, error) {
	err := flock(unix.LOCK_EX)
	if errors.Is(err, unix.EBADF) { // NFS gives a reader only a shared lock, which still keeps it and any writer apart
		err = flock(unix.LOCK_SH)
	}
	if errors.Is(err, unix.EWOULDBLOCK) {
		return false, nil
	}
	return err == nil, err
}

// SetTime sets the time of modification. For a symbolic link, it is the link's own.
func (f *Folder) SetTime(name string, modified time.Time) error {
	dir, err := f.handle()
	if err != nil {
		return f.Chtimes(name, time.Time{}, modified)
	}
	times := []unix.Timespec{unix.NsecToTimespec(time.Now().UnixNano()), unix.NsecToTimespec(modified.UnixNano())}
	return uninterrupted(func() error { return unix.UtimesNanoAt(int(dir.Fd()), name, times, unix.AT_SYMLINK_NOFOLLOW) })
}

// Rename takes one system call, where that of os.Root takes three.
func (f *Folder) Rename(old, name string) error {
	dir, err := f.handle()
	if err != nil {
		return f.Access.Rename(old, name)
	}
	return uninterrupted(func() error { return unix.Renameat(int(dir.Fd()), old, int(dir.Fd()), name) })
}

func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// MaxOpenFiles returns how many files the process may have open, up to a million.
func MaxOpenFiles() int {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit)
	return int(min(limit.Cur, 1<<20))
}

// syncReadOnly syncs a directory, or a file that is open only for reading. Some file systems have no
// such operation for directories.
func syncReadOnly(file *os.File) error {
	if err := file.Sync(); !errors.Is(err, unix.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

func syncEverything() error {
	unix.Sync() //nolint:errcheck // it has no result on Linux, and never fails elsewhere
	return nil
}

// CheckWritable returns the error that making a name in a directory would get for its mode or its mount.
func CheckWritable(dir string) error { return unix.Access(dir+"/.", unix.W_OK|unix.X_OK) }

func mayWrite(dir string) bool { return CheckWritable(dir) == nil }
