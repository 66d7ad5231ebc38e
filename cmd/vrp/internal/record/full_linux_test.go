package record

import (
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
)

// The limit on a file's size stands in for the disk. It holds for the whole process, so this must not run in parallel.
func TestAFullDiskLeavesNoTornPacketAndNoEmptyFile(t *testing.T) {
	t.Chdir(t.TempDir())
	var usual syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	data := slices.Concat(tstest.Clip(2, 500)...)
	for name, room := range map[string]uint64{"torn.ts": 400, "empty.ts": 0} {
		r, err := Open(name)
		require.NoError(t, err)
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: room, Max: usual.Max}))
		err = r.Write(media.Chunk{Data: data})
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual))
		require.Error(t, err)
		require.NoError(t, r.Close())
	}
	assert.Equal(t, data[:2*media.PacketSize], content(t, "torn.ts"))
	assert.NoFileExists(t, "empty.ts")
}
