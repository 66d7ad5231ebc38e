package folder

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"golang.org/x/sys/unix"
)

func TestSyncfsIsTrustedOnlyWhereItReportsErrors(t *testing.T) {
	for release, want := range map[string]bool{"": false, "4.19.0": false, "5.15.0-91-generic": false, "5.17.0": true, "6.1.0-18-amd64": true} {
		assert.Equal(t, want, syncfsReportsErrors(release, unix.EXT4_SUPER_MAGIC), release)
	}
	for _, other := range []uint32{unix.OVERLAYFS_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC, unix.NFS_SUPER_MAGIC, unix.ECRYPTFS_SUPER_MAGIC} {
		assert.False(t, syncfsReportsErrors("6.1.0", other), "%#x", other)
	}
}
