package folder

import (
	"fmt"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

var kernelRelease = sync.OnceValue(func() string {
	var system unix.Utsname
	_ = unix.Uname(&system)
	return unix.ByteSliceToString(system.Release[:])
})

// syncfsReportsErrors tells where syncfs is as good as an fsync of each file. It reports a failed write-back
// from Linux 5.8, and a failed commit of the journal from 5.17. It hears only of errors in the file system
// that it is called on, so not of those in the one beneath an overlay, and FUSE may ignore it.
func syncfsReportsErrors(release string, fileSystem uint32) bool {
	var major, minor int
	_, _ = fmt.Sscanf(release, "%d.%d", &major, &minor)
	switch fileSystem {
	case unix.TMPFS_MAGIC: // it writes nothing back
		return true
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC:
		return major > 5 || major == 5 && minor >= 17
	}
	return false
}

func openVolume(dir Access) *Volume {
	file, err := dir.OpenFile(".", ReadFlags, 0)
	if err != nil {
		return nil
	}
	var stat unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &stat) == nil {
		trusted := syncfsReportsErrors(kernelRelease(), uint32(stat.Type))
		if trusted || stat.Type == unix.OVERLAYFS_SUPER_MAGIC {
			return &Volume{file: file, syncfs: func() error { return unix.Syncfs(int(file.Fd())) }, hidesErrors: !trusted}
		}
	}
	_ = file.Close()
	return nil
}

// Uncache frees the memory that holds the synced start of a file, for the rest of it to use.
func Uncache(file *os.File, upTo int64) {
	_ = unix.Fadvise(int(file.Fd()), 0, upTo, unix.FADV_DONTNEED)
}
