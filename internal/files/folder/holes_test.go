//go:build linux || darwin || freebsd

package folder

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"golang.org/x/sys/unix"
)

// A sparseFile has a d for each byte of data, and a dot for each in a hole.
type sparseFile struct{ layout, system string }

func (f sparseFile) Seek(from int64, whence int) (int64, error) {
	rest := f.layout[from:]
	hole, data := strings.Index(rest, "."), strings.Index(rest, "d")
	switch {
	case f.system == "without holes":
		return 0, unix.EINVAL
	case f.system == "linux" && hole < 0:
		hole = len(rest)
	case f.system == "macOS" && data == 0: // the next run, as gnulib's lseek module describes it
		data = strings.Index(rest, ".d")
		if data >= 0 {
			data++
		}
	}
	found := map[int]int{unix.SEEK_HOLE: hole, unix.SEEK_DATA: data}[whence]
	if found < 0 {
		return 0, unix.ENXIO
	}
	return from + int64(found), nil
}

func TestOnlyHolesAreTakenForHoles(t *testing.T) {
	for _, system := range []string{"linux", "macOS", "without holes"} {
		for _, layout := range []string{"ddd", "...", "dd..dd", "..dd..", "dd..dd..d."} {
			for from := range len(layout) {
				seen, size := layout[:from], int64(len(layout))
				for len(seen) < len(layout) {
					start, end := NextData(sparseFile{layout, system}, int64(len(seen)))
					start, end = min(start, size), min(end, size)
					seen += strings.Repeat(".", int(start)-len(seen)) + strings.Repeat("d", int(end-start))
				}
				want := layout
				if system == "without holes" {
					want = layout[:from] + strings.Repeat("d", len(layout)-from)
				}
				assert.Equal(t, want, seen, "%s, from %d", system, from)
			}
		}
	}
}
