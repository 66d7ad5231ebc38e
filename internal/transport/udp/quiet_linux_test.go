package udp

import (
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestBellIsSilentUnlessTheReaderSleeps(t *testing.T) {
	s := listenBatched(t, "127.0.0.1:0")
	q, ok := s.handle.(*quietConn)
	require.True(t, ok)
	sent := batch(s.Addr(), 100, 0)
	time.AfterFunc(10*time.Millisecond, func() { s.Writers(1)[0].Write([]datagram.Batch{sent}) })
	expect(t, s, sent)

	s.Write([]datagram.Batch{sent})
	require.NoError(t, q.rawBell.Control(func(bell uintptr) {
		events, _ := unix.EpollWait(int(bell), make([]unix.EpollEvent, 1), 0)
		assert.LessOrEqual(t, events, 0)
	}))
	expect(t, s, sent)
}

func TestPacketThatComesJustBeforeTheSleepIsNotMissed(t *testing.T) {
	s := listenBatched(t, "127.0.0.1:0")
	sent, writer := batch(s.Addr(), 100, 0), s.Writers(1)[0]
	for range 3 {
		s.recv = func(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
			if flags&unix.MSG_ERRQUEUE != 0 { // the last call before the sleep
				s.recv = recvmmsg
				writer.Write([]datagram.Batch{sent})
			}
			return recvmmsg(fd, headers, flags)
		}
		expect(t, s, sent)

		// An ordinary sleep must leave the bell able to ring in that way again.
		done := make(chan struct{})
		time.AfterFunc(10*time.Millisecond, func() {
			writer.Write([]datagram.Batch{sent})
			close(done)
		})
		expect(t, s, sent)
		<-done
	}
}

func TestWriterDoesNotSpinOnAReportWhileItWaitsForRoom(t *testing.T) {
	s := listen(t, "127.0.0.1:0", Options{BufferSize: 4096}).(*batched)
	s.Write([]datagram.Batch{batch(deadPort(t, loopback4), 50, 0)})
	require.NoError(t, s.writer.raw.Control(func(fd uintptr) {
		// Corked data fills the send buffer.
		_, _ = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR)
		to := &unix.SockaddrInet4{Addr: loopback4.As4(), Port: int(s.Addr().Port())}
		require.NoError(t, unix.Sendto(int(fd), make([]byte, 6000), unix.MSG_MORE, to))
	}))
	calls, start := 0, time.Now()
	require.NoError(t, s.writer.raw.Write(func(uintptr) bool {
		calls++
		return time.Since(start) > 20*time.Millisecond
	}))
	assert.Less(t, calls, 30)
}

func TestCloseFreesThePortAndEveryDescriptor(t *testing.T) {
	count := func() int {
		open, err := os.ReadDir("/proc/self/fd")
		require.NoError(t, err)
		return len(open)
	}
	first := listen(t, "127.0.0.1:0", Options{})
	require.NoError(t, first.Close())
	before := count()
	for range 20 {
		require.NoError(t, listen(t, first.Addr().String(), Options{}).Close())
	}
	assert.LessOrEqual(t, count(), before)
}

func TestReadSoonAsksAgainAndThenSleeps(t *testing.T) {
	s := listenBatched(t, "127.0.0.1:0")
	s.maySpin = true
	sent := batch(s.Addr(), 100, 0)
	time.AfterFunc(20*time.Millisecond, func() { s.Write([]datagram.Batch{sent}) })
	batches, err := s.ReadSoon()
	require.NoError(t, err)
	require.Len(t, batches, 1)
	assert.Equal(t, sent.Data, batches[0].Data)
	assert.Equal(t, 1, s.spinner.rests, "one spin came to nothing")
}
