package udp

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func listenBatched(t *testing.T, address string) *batched {
	return listen(t, address, Options{}).(*batched)
}

// deadPort is an address where nothing listens any more.
func deadPort(t *testing.T, host netip.Addr) netip.AddrPort {
	s := listen(t, netip.AddrPortFrom(host, 0).String(), Options{})
	require.NoError(t, s.Close())
	return s.Addr()
}

func TestWildcardAnswersFromTheAddressCalled(t *testing.T) {
	for _, c := range []struct{ server, client, called string }{
		{"0.0.0.0:0", "127.0.0.1:0", "127.0.0.2"},
		{":0", "127.0.0.1:0", "127.0.0.2"},
		{"[::]:0", "[::1]:0", "::1"},
	} {
		t.Run(c.server, func(t *testing.T) {
			server, client := listen(t, c.server, Options{}), listen(t, c.client, Options{})
			call := batch(netip.AddrPortFrom(netip.MustParseAddr(c.called), server.Addr().Port()), 3000, 1000)
			client.Write([]datagram.Batch{call})
			got := expect(t, server, call)
			assert.Equal(t, call.Peer.Addr(), got.Local)
			server.Write([]datagram.Batch{got})
			assert.Equal(t, call.Peer, expect(t, client, got).Peer)
		})
	}
}

func TestBouncesAreReported(t *testing.T) {
	for _, c := range []struct {
		address string
		host    netip.Addr
	}{{"127.0.0.1:0", loopback4}, {"[::1]:0", loopback6}, {"[::]:0", loopback4}, {"[::]:0", loopback6}} {
		t.Run(c.address+" to "+c.host.String(), func(t *testing.T) {
			s := listen(t, c.address, Options{})
			sent := batch(deadPort(t, c.host), 100, 0)
			s.Write([]datagram.Batch{sent})
			sent.Bounced = true
			assert.Equal(t, sent, expect(t, s, sent))
		})
	}
}

func TestBouncesCostNoOtherPacket(t *testing.T) {
	a, b := listen(t, "127.0.0.1:0", Options{}), listen(t, "127.0.0.1:0", Options{})
	doomed, innocent := batch(deadPort(t, loopback4), 50, 0), batch(b.Addr(), 300, 100)
	const pairs = 2*reportSlots + 1
	for range 50 {
		// The last call of the writer takes the pending error, so only the queue tells the reader.
		done := make(chan struct{})
		go func() {
			defer close(done)
			a.Write(slices.Repeat([]datagram.Batch{doomed, innocent}, pairs))
		}()
		assert.True(t, expect(t, a, slices.Repeat([]datagram.Batch{doomed}, pairs)...).Bounced)
		expect(t, b, slices.Repeat([]datagram.Batch{innocent}, pairs)...)
		<-done
	}
	assert.Zero(t, a.Info().WriteErrors)
}

func TestBusyReaderStillTakesReports(t *testing.T) {
	s := listen(t, "127.0.0.1:0", Options{})
	s.Write(append([]datagram.Batch{batch(deadPort(t, loopback4), 50, 0)},
		slices.Repeat([]datagram.Batch{batch(s.Addr(), 10, 0)}, 20)...))
	batches, err := s.Read()
	require.NoError(t, err)
	assert.True(t, slices.ContainsFunc(batches, func(t datagram.Batch) bool { return t.Bounced }))
}

func TestReadSurvivesNotPollable(t *testing.T) {
	s := wrapBare(t, "127.0.0.1:0", Options{BufferSize: 4096}).(*batched)
	other := listen(t, "127.0.0.1:0", Options{})
	doomed := batch(deadPort(t, loopback4), 50, 0)
	s.Write([]datagram.Batch{doomed, doomed})
	raw := s.reader.raw
	require.NoError(t, raw.Control(func(fd uintptr) {
		// Corked data fills the send buffer. Taking one report then raises EPOLLERR, alone, for the other.
		_, _ = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR)
		to := &unix.SockaddrInet4{Addr: loopback4.As4(), Port: int(other.Addr().Port())}
		require.NoError(t, unix.Sendto(int(fd), make([]byte, 6000), unix.MSG_MORE, to))
		n, _ := recvmmsg(fd, newInbox(1, reportSize).headers, unix.MSG_ERRQUEUE)
		require.Equal(t, 1, n)
	}))
	require.Eventually(t, func() bool { return raw.Read(func(uintptr) bool { return true }) != nil }, patience, time.Millisecond)
	assert.True(t, expect(t, s, doomed).Bounced)

	calls, start := 0, time.Now()
	s.recv = func(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
		calls++
		return recvmmsg(fd, headers, flags)
	}
	sent := batch(s.Addr(), 100, 0)
	time.AfterFunc(50*time.Millisecond, func() { other.Write([]datagram.Batch{sent}) })
	expect(t, s, sent)
	assert.Less(t, calls, 10+int(time.Since(start).Milliseconds()), "the reader spun")
}

func TestFailingReceivesArePassedOver(t *testing.T) {
	s := listenBatched(t, "127.0.0.1:0")
	var failure atomic.Uintptr
	failure.Store(uintptr(unix.ENOMEM))
	s.recv = func(fd uintptr, headers []mmsghdr, flags int) (int, syscall.Errno) {
		if errno := syscall.Errno(failure.Load()); errno != 0 {
			return 0, errno
		}
		return recvmmsg(fd, headers, flags)
	}
	sent, start := batch(s.Addr(), 100, 0), time.Now()
	s.Write([]datagram.Batch{sent})
	time.AfterFunc(30*time.Millisecond, func() { failure.Store(0) })
	expect(t, s, sent)
	assert.Less(t, int64(s.Info().ReadErrors), 10+time.Since(start).Milliseconds(), "the reader spun")

	failure.Store(uintptr(unix.EBADF))
	_, err := s.Read()
	assert.ErrorIs(t, err, unix.EBADF)
}

func TestReadBatchGrowsOnlyUnderLoad(t *testing.T) {
	s := listenBatched(t, "127.0.0.1:0")
	one := []datagram.Batch{batch(s.Addr(), 10, 0)}
	for range 5 {
		s.Write(one)
		expect(t, s, one...)
	}
	assert.Len(t, s.packets.slots, firstReadSlots)
	s.Write(slices.Repeat(one, 150))
	expect(t, s, slices.Repeat(one, 150)...)
	assert.Len(t, s.packets.slots, maxReadSlots)
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	onEveryPath(t, func(t *testing.T, open func(string) Socket) {
		s := open(":0")
		sent := batch(netip.AddrPortFrom(loopback4, s.Addr().Port()), 10*1472, 1472)
		sent.Local = loopback4
		all := []datagram.Batch{sent, sent, sent}
		exchange := func() {
			s.Write(all)
			for missing := len(all) * len(sent.Data); missing > 0; {
				batches, err := s.Read()
				if err != nil {
					t.Fatal(err)
				}
				for _, got := range batches {
					missing -= len(got.Data)
				}
			}
		}
		for range 5 {
			exchange()
		}
		assert.Zero(t, testing.AllocsPerRun(100, exchange))
	})
}
