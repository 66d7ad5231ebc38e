package udp

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWinsockErrorsThatEndASocket(t *testing.T) {
	// WSAEBADF, WSAENOTSOCK, WSAEMSGSIZE and WSAECONNRESET.
	for errno, ends := range map[syscall.Errno]bool{10009: true, 10038: true, 10040: false, 10054: false} {
		assert.Equal(t, ends, isPermanent(os.NewSyscallError("wsarecvfrom", errno)), errno)
	}
}
