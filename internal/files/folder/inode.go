package folder

import "io/fs"

// An Inode is what some systems tell of a file beyond fs.FileInfo. The others leave it zero.
type Inode struct {
	Device, Number uint64
	Changed        int64 // unlike the time of modification, no program can set it back
	Names          uint64
	User, Group    uint32
	// Sparse is set if the file takes less room than its size, as it does when it has holes.
	Sparse bool
}

// Permissions returns the nine bits of a mode from a system. Windows has none, and Go reports 0666 or 0777
// for all that is writable there, so others get no right to write.
func Permissions(mode fs.FileMode, system string) fs.FileMode {
	if system == "windows" {
		mode &^= 0o022
	}
	return mode.Perm()
}

// ForAnyGroup returns a mode that gives nobody more than this one, whichever group the file has.
// The group and others get only what both had.
func ForAnyGroup(mode fs.FileMode) fs.FileMode {
	both := mode & (mode >> 3) & 0o007
	return mode&^0o077 | both<<3 | both
}
