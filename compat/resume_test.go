//go:build compat

package compat

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

const (
	// Files go in the order of their names, so the first is done when the second is cut short.
	finishedFile, unfinishedFile = "a", "b"
	unfinishedSize               = 8 << 20
	leastKept                    = unfinishedSize / 2
	// gentleRate keeps the sockets from overflowing, so that few bytes are sent twice.
	gentleRate = "--max-rate=80M"
)

func TestATransferResumesFromAnotherVersionsPartialFiles(t *testing.T) {
	eachDirection(t, func(t *testing.T, d direction) {
		// The receiver changes its version between the tries. A sender that changes too must still
		// know the source and the job for the same.
		for name, sender := range map[string]version{"same sender": d.from, "other sender": d.to} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				folder, inbox := makeFolder(t, map[string]int{finishedFile: 1000, unfinishedFile: unfinishedSize}), t.TempDir()
				interruptTransfer(t, d.from, folder, inbox)
				resumeTransfer(t, direction{from: sender, to: d.to}, folder, inbox)
			})
		}
	})
}

// interruptTransfer leaves at least leastKept of the unfinished file in the inbox.
func interruptTransfer(t *testing.T, v version, folder, inbox string) {
	receiver := startCommand(t, v, "recv", anyPort, "--json", "--out", inbox)
	// The path slows to a trickle after three quarters, so the transfer cannot end before it is interrupted.
	path := startRelay(t, receiver.address(t), netsim.Shape{PoliceBurst: unfinishedSize * 3 / 4, PoliceRate: 100e3})
	sender := startCommand(t, v, "send", folder, path.Addr().String(), gentleRate)

	receiver.awaitEvent(t, "file", folderName+"/"+finishedFile)
	receiver.await(t, "half of the file had arrived", func() bool { return largestPart(inbox) > leastKept })
	receiver.stop(os.Interrupt)
	sender.stop(os.Kill)
	require.NoFileExists(t, filepath.Join(inbox, folderName, unfinishedFile))
}

func largestPart(inbox string) (size int64) {
	parts, _ := fs.Glob(os.DirFS(inbox), folderName+"/.vrp-*.part")
	for _, part := range parts {
		if info, err := os.Stat(filepath.Join(inbox, part)); err == nil {
			size = max(size, info.Size())
		}
	}
	return size
}

func resumeTransfer(t *testing.T, d direction, folder, inbox string) {
	receiver := startCommand(t, d.to, "recv", anyPort, "--json", "--once", "--out", inbox)
	path := startRelay(t, receiver.address(t), netsim.Shape{})
	sender := startCommand(t, d.from, "send", folder, path.Addr().String(), "--json", gentleRate)
	sender.requireSuccess(t)
	receiver.requireSuccess(t)
	requireCopy(t, folder, inbox)

	forward, _ := path.Counts()
	assert.Less(t, forward.Bytes, int64(unfinishedSize), "bytes on the wire")
	assert.Greater(t, sender.awaitEvent(t, "summary", "").Reused, int64(leastKept), "reused bytes")

	finished := receiver.awaitEvent(t, "file", folderName+"/"+finishedFile)
	assert.Equal(t, "present", finished.Status)
	assert.Empty(t, finished.SHA256, "the journal should have spared reading the finished file")
}
