//go:build linux || darwin || freebsd

package folder

import (
	"errors"
	"io"
	"math"

	"golang.org/x/sys/unix"
)

// NextData returns the first run of a file, from an offset on, that is not a hole. Either end may lie
// beyond the file's. What the system does not show to be a hole is data.
func NextData(file io.Seeker, from int64) (start, end int64) {
	// From inside data, macOS's SEEK_DATA skips to the next run. So it is asked only from inside a hole.
	if end := nextHole(file, from); end > from {
		return from, end
	}
	start, err := file.Seek(from, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) {
		return math.MaxInt64, math.MaxInt64
	}
	if err == nil && start > from {
		if end := nextHole(file, start); end > start {
			return start, end
		}
	}
	return from, math.MaxInt64
}

// nextHole takes any error for no hole. On macOS, that is what ENXIO can mean.
func nextHole(file io.Seeker, from int64) int64 {
	if hole, err := file.Seek(from, unix.SEEK_HOLE); err == nil && hole >= from {
		return hole
	}
	return math.MaxInt64
}
