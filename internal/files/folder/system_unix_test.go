//go:build unix

package folder

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestReaderLocksAFileOnNFS(t *testing.T) {
	name := t.TempDir() + "/part"
	openPart := func(flag int) *os.File {
		file, err := os.OpenFile(name, flag, 0o600)
		require.NoError(t, err)
		t.Cleanup(func() { _ = file.Close() })
		return file
	}
	writer, reader := openPart(os.O_RDWR|os.O_CREATE), openPart(os.O_RDONLY)
	asOnNFS := func(how int) error {
		if how == unix.LOCK_EX {
			return unix.EBADF
		}
		return unix.Flock(int(reader.Fd()), how|unix.LOCK_NB)
	}
	got := func(locked bool, err error) bool {
		require.NoError(t, err)
		return locked
	}
	assert.True(t, got(TryLock(writer)))
	assert.False(t, got(tryLock(asOnNFS)))
	require.NoError(t, writer.Close())
	assert.True(t, got(tryLock(asOnNFS)))
	assert.False(t, got(TryLock(openPart(os.O_RDWR))))
}
