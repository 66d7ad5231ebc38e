//go:build !linux && !darwin && !freebsd && !netbsd

package folder

import "io/fs"

// InodeOf knows nothing on this system.
func InodeOf(fs.FileInfo) Inode { return Inode{} }
