package folder

import (
	"io/fs"
	"syscall"
)

// InodeOf takes the result of a Stat or an Lstat.
func InodeOf(info fs.FileInfo) Inode {
	stat := info.Sys().(*syscall.Stat_t)
	return Inode{uint64(stat.Dev), stat.Ino, stat.Ctim.Nano(), uint64(stat.Nlink), stat.Uid, stat.Gid, stat.Blocks*512 < stat.Size} //nolint:unconvert // the types vary
}
