//go:build linux || darwin || freebsd

package folder

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// NextData returns the first run of a file, from an offset on, that is not a hole. Either end may lie
// beyond the file's.
func NextData(file *os.File, from int64) (start, end int64) {
	start, err := file.Seek(from, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) {
		return math.MaxInt64, math.MaxInt64
	}
	if err == nil {
		end, err = file.Seek(start, unix.SEEK_HOLE)
	}
	if err != nil || start < from || end <= start { // the file system cannot tell
		return from, math.MaxInt64
	}
	return start, end
}
