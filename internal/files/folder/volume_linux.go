package folder

import (
	"fmt"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// syncfsReportsErrors is true from Linux 5.8; see syncfs(2).
var syncfsReportsErrors = sync.OnceValue(func() bool {
	var system unix.Utsname
	var major, minor int
	if unix.Uname(&system) == nil {
		_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	}
	return major > 5 || major == 5 && minor >= 8
})

// openVolume accepts local file systems only. On others, such as FUSE, syncfs may promise less than fsync.
func openVolume(dir Access) *Volume {
	file, err := dir.OpenFile(".", ReadFlags, 0)
	if err != nil {
		return nil
	}
	var stat unix.Statfs_t
	if syncfsReportsErrors() && unix.Fstatfs(int(file.Fd()), &stat) == nil {
		switch uint32(stat.Type) {
		case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
			unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
			return &Volume{file: file}
		}
	}
	_ = file.Close()
	return nil
}

func (v *Volume) sync() error { return unix.Syncfs(int(v.file.Fd())) }

// Uncache frees the memory that holds the synced start of a file, for the rest of it to use.
func Uncache(file *os.File, upTo int64) {
	_ = unix.Fadvise(int(file.Fd()), 0, upTo, unix.FADV_DONTNEED)
}
