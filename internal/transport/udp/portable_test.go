package udp

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/datagram"
)

type textAddr string

func (a textAddr) Network() string { return "memory" }
func (a textAddr) String() string  { return string(a) }

type arrival struct {
	data []byte
	from net.Addr
	err  error
}

// memoryConn echoes what is written to it, as if from the destination.
type memoryConn struct {
	net.PacketConn
	addr     net.Addr
	arrivals chan arrival
}

func (c *memoryConn) LocalAddr() net.Addr         { return c.addr }
func (c *memoryConn) SetDeadline(time.Time) error { return os.ErrNoDeadline }
func (c *memoryConn) Close() error                { close(c.arrivals); return nil }

func (c *memoryConn) ReadFrom(b []byte) (int, net.Addr, error) {
	a, open := <-c.arrivals
	if !open {
		return 0, nil, syscall.ECONNABORTED
	}
	return copy(b, a.data), a.from, a.err
}

func (c *memoryConn) WriteTo(b []byte, to net.Addr) (int, error) {
	c.arrivals <- arrival{data: bytes.Clone(b), from: textAddr(to.String())}
	return len(b), nil
}

func inMemory(t *testing.T, arrivals ...arrival) Socket {
	conn := &memoryConn{addr: textAddr("192.0.2.1:1"), arrivals: make(chan arrival, 1000)}
	for _, a := range arrivals {
		conn.arrivals <- a
	}
	s, err := Wrap(conn, Options{})
	require.NoError(t, err)
	return closeLater(t, s)
}

func failures(n int) (arrivals []arrival) {
	kinds := []arrival{
		{err: syscall.ECONNRESET}, {err: syscall.EMSGSIZE}, {err: os.ErrDeadlineExceeded},
		{err: syscall.ENOBUFS}, {from: textAddr("nowhere")},
	}
	for i := range n {
		arrivals = append(arrivals, kinds[i%len(kinds)])
	}
	return arrivals
}

func TestInMemoryConn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := inMemory(t)
		for _, peer := range []string{"192.0.2.2:2", "192.0.2.3:3", "[fe80::1%wlan0]:4"} {
			sent := batch(netip.MustParseAddrPort(peer), 2500, 1000)
			time.AfterFunc(time.Second, func() { s.Write([]datagram.Batch{sent}) })
			assert.Equal(t, sent.Peer, expect(t, s, sent).Peer)
		}
		assert.Equal(t, Info{}, s.Info())
	})
}

func TestPassingReadErrorsBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		good := arrival{data: []byte("hello"), from: textAddr("192.0.2.2:2")}
		s := inMemory(t, append(append(append(failures(12), good), failures(4)...), good)...)
		start := time.Now()
		for range 2 {
			// Four failures are free, and a packet makes them free again.
			expect(t, s, datagram.Batch{Data: good.data})
			assert.Equal(t, (1+2+4+8+16+32+32+32)*time.Millisecond, time.Since(start))
		}
		assert.EqualValues(t, 16, s.Info().ReadErrors)
	})
}

func TestCloseEndsABackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := inMemory(t, failures(500)...)
		start := time.Now()
		time.AfterFunc(time.Second, func() { s.Close() })
		_, err := s.Read()
		assert.ErrorIs(t, err, net.ErrClosed)
		assert.Equal(t, time.Second, time.Since(start))
	})
}

func TestBrokenConnEndsRead(t *testing.T) {
	for _, broken := range []error{io.EOF, io.ErrClosedPipe, &net.OpError{Op: "read", Err: net.ErrClosed}} {
		_, err := inMemory(t, arrival{err: broken}).Read()
		assert.ErrorIs(t, err, broken)
	}
}

type shoutingConn struct{ *net.UDPConn }

func (c shoutingConn) WriteTo(b []byte, to net.Addr) (int, error) {
	return c.UDPConn.WriteTo(bytes.ToUpper(b), to)
}

func TestWrapperAroundUDPConnSeesEveryPacket(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback4.AsSlice()})
	require.NoError(t, err)
	s, err := Wrap(shoutingConn{conn}, Options{BufferSize: 8192})
	require.NoError(t, err)
	closeLater(t, s).Write([]datagram.Batch{{Data: []byte("hello"), Peer: s.Addr()}})
	expect(t, s, datagram.Batch{Data: []byte("HELLO")})
	assert.Equal(t, Info{ReadBuffer: 8192, WriteBuffer: 8192}, s.Info())
}
