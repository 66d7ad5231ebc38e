package udp

import (
	"net"
	"net/netip"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func needOffload(t *testing.T, s Socket) {
	if info := s.Info(); !info.GSO || !info.GRO {
		t.Skip("the kernel lacks GSO or GRO")
	}
}

// refuse makes s fail the messages for which fault returns an error, in the manner of sendmmsg.
func refuse(s *batched, fault func(size int, segmented bool) syscall.Errno) {
	s.send = func(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
		for i, h := range headers {
			messages, _ := unix.ParseSocketControlMessage(unsafe.Slice(h.Control, h.Controllen))
			errno := fault(int(h.Iov.Len), len(messages) > 0 && messages[0].Header.Level == unix.IPPROTO_UDP)
			if errno == 0 {
				_, errno = sendmmsg(fd, headers[i:i+1], flags)
			}
			if errno != 0 && i == 0 {
				return 0, errno
			}
			if errno != 0 {
				return i, 0
			}
		}
		return len(headers), 0
	}
}

func TestOffloadKeepsABatchWhole(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			s, plain := listen(t, address, Options{}), listen(t, address, Options{DisableOffload: true})
			needOffload(t, s)
			sent := batch(s.Addr(), maxWriteBytes, 1472)
			s.Write([]datagram.Batch{sent})
			assert.Len(t, expect(t, s, sent).Data, maxWriteBytes)

			sent.Peer = plain.Addr()
			s.Write([]datagram.Batch{sent})
			assert.Zero(t, expect(t, plain, sent).Segment)
			assert.False(t, plain.Info().GSO || plain.Info().GRO)
		})
	}
}

func TestRefusedGSOLosesNothing(t *testing.T) {
	for _, errno := range []syscall.Errno{unix.EIO, unix.EINVAL, unix.EMSGSIZE} {
		s := listenBatched(t, "0.0.0.0:0")
		needOffload(t, s)
		refusals := 0
		refuse(s, func(_ int, segmented bool) syscall.Errno {
			if !segmented {
				return 0
			}
			refusals++
			return errno
		})
		to := netip.AddrPortFrom(loopback4, s.Addr().Port())
		all := []datagram.Batch{batch(to, 10, 0), batch(to, 5000, 1200), batch(to, 3000, 1000)}
		all[2].Local = netip.MustParseAddr("127.0.0.2")
		s.Write(all)
		assert.Equal(t, all[2].Local, expect(t, s, all...).Peer.Addr())
		assert.False(t, s.Info().GSO)

		refusals = 0
		s.Write(all)
		expect(t, s, all...)
		assert.Zero(t, refusals)
		assert.Zero(t, s.Info().WriteErrors)
	}
}

func TestKernelRefusesGSOWithoutChecksums(t *testing.T) {
	s := listenBatched(t, "127.0.0.1:0")
	needOffload(t, s)
	require.NoError(t, s.writer.raw.Control(func(fd uintptr) { setOption(int(fd), unix.SOL_SOCKET, unix.SO_NO_CHECK, 1) }))
	sent := batch(s.Addr(), 5000, 1200)
	s.Write([]datagram.Batch{sent})
	expect(t, s, sent)
	assert.False(t, s.Info().GSO)
}

func TestSegmentAboveTheMTUIsNotFragmentedAndKeepsGSO(t *testing.T) {
	s := listenBatched(t, "[::1]:0")
	needOffload(t, s)
	require.NoError(t, s.writer.raw.Control(func(fd uintptr) {
		mode, _ := unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MTU_DISCOVER)
		assert.Equal(t, unix.IP_PMTUDISC_PROBE, mode)
	}))
	loopback, err := net.InterfaceByIndex(1)
	require.NoError(t, err)
	const headers = 40 + 8
	segment := loopback.MTU - headers + 1
	sent := batch(s.Addr(), segment+5, segment)
	s.Write([]datagram.Batch{sent})
	expect(t, s, datagram.Batch{Data: sent.Data[segment:]})
	assert.True(t, s.Info().GSO)
	assert.EqualValues(t, 1, s.Info().WriteErrors)
	assert.ErrorIs(t, s.Info().LastWriteError, unix.EMSGSIZE)
}

func TestVanishedSourceFallsBack(t *testing.T) {
	for _, c := range []struct{ server, client, gone string }{
		{"0.0.0.0:0", "127.0.0.1:0", "203.0.113.77"},
		{"[::]:0", "127.0.0.1:0", "203.0.113.77"},
		{"[::]:0", "[::1]:0", "2001:db8::77"},
		{"[::]:0", "[::1]:0", "fe80::77%999999"},
		{"[::]:0", "[::1]:0", "127.0.0.1"},
	} {
		t.Run(c.server+" from "+c.gone, func(t *testing.T) {
			server, client := listen(t, c.server, Options{}), listen(t, c.client, Options{})
			before := server.Info()
			all := []datagram.Batch{batch(client.Addr(), 100, 0), batch(client.Addr(), 3000, 1000)}
			for i := range all {
				all[i].Local = netip.MustParseAddr(c.gone)
			}
			server.Write(all)
			expect(t, client, all...)
			assert.Equal(t, before, server.Info())
		})
	}
}

func TestPassingSendErrorsDropOneBatch(t *testing.T) {
	for _, errno := range []syscall.Errno{unix.ENETUNREACH, unix.ENOBUFS, unix.EPERM, unix.ECONNREFUSED} {
		s := listenBatched(t, "127.0.0.1:0")
		needOffload(t, s)
		first, unlucky, last := batch(s.Addr(), 100, 0), batch(s.Addr(), 333, 111), batch(s.Addr(), 400, 100)
		refuse(s, func(size int, _ bool) syscall.Errno {
			if size == len(unlucky.Data) {
				return errno
			}
			return 0
		})
		s.Write([]datagram.Batch{first, unlucky, last})
		expect(t, s, first, last)
		assert.True(t, s.Info().GSO)
		assert.EqualValues(t, 3, s.Info().WriteErrors)
		assert.ErrorIs(t, s.Info().LastWriteError, errno)
	}
}

func TestWriteWaitsForRoomUntilClosed(t *testing.T) {
	writeUntilClosed(t, listenBatched(t, "127.0.0.1:0"))
	writeUntilClosed(t, wrapBare(t, "127.0.0.1:0", Options{}).(*batched))
}

func writeUntilClosed(t *testing.T, s *batched) {
	other := listen(t, "127.0.0.1:0", Options{})
	full, done := make(chan struct{}, 1), make(chan struct{})
	sent, stuck := batch(other.Addr(), 100, 0), batch(other.Addr(), 200, 0)
	tries := 0
	refuse(s, func(size int, _ bool) syscall.Errno {
		tries++
		if size == len(sent.Data) && tries > 1 {
			return 0
		}
		select {
		case full <- struct{}{}:
		default:
		}
		return unix.EAGAIN
	})
	go func() {
		defer close(done)
		s.Write([]datagram.Batch{sent, stuck})
	}()
	<-full
	// Growing the buffer is the kernel's signal of room.
	require.NoError(t, s.writer.raw.Control(func(fd uintptr) { setOption(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUF, defaultBufferSize) }))
	expect(t, other, sent)
	require.NoError(t, s.Close())
	<-done
	assert.EqualValues(t, 1, s.Info().WriteErrors)
	assert.ErrorIs(t, s.Info().LastWriteError, net.ErrClosed)
}

func TestFullBatchKeepsGSOWhereHeadersCountAsSegments(t *testing.T) {
	s := listenBatched(t, "[::1]:0")
	needOffload(t, s)
	for _, segment := range []int{1, 33, 48, 1000} {
		refuse(s, func(size int, segmented bool) syscall.Errno {
			if segmented && 40+8+size > 64*segment { // the rule before Linux 5.16
				return unix.EINVAL
			}
			return 0
		})
		sent := batch(s.Addr(), datagram.MaxPackets*segment, segment)
		s.Write([]datagram.Batch{sent})
		expect(t, s, sent)
		assert.True(t, s.Info().GSO, segment)
	}
}

func TestOneWriterDoesNotWaitForAnother(t *testing.T) {
	s := listen(t, "127.0.0.1:0", Options{})
	writers := s.Writers(2)
	first, second := batch(s.Addr(), 100, 0), batch(s.Addr(), 200, 0)
	writers[0].(*writer).send = func(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
		writers[1].Write([]datagram.Batch{first})
		return sendmmsg(fd, headers, flags)
	}
	writers[0].Write([]datagram.Batch{second})
	expect(t, s, first, second)
}

func TestOneOfSeveralWritersTriesAgainWhenTheSocketIsFull(t *testing.T) {
	s := listen(t, "127.0.0.1:0", Options{})
	w, sent := s.Writers(2)[0].(*writer), batch(s.Addr(), 100, 0)
	w.send = func(uintptr, []mmsghdr, int) (int, syscall.Errno) {
		w.send = sendmmsg
		return 0, unix.EAGAIN
	}
	w.Write([]datagram.Batch{sent})
	expect(t, s, sent)
	assert.Zero(t, s.Info().WriteErrors)
}
