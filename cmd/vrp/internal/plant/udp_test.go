package plant

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
)

var anyLoopbackPort = netip.MustParseAddrPort("127.0.0.1:0")

// A script is datagrams that have come. An empty one is a wait that outlasts any deadline.
type script struct {
	datagrams [][]byte
	timed     bool
}

func (s *script) Close() error { return nil }

func (s *script) SetReadDeadline(t time.Time) error {
	s.timed = !t.IsZero()
	return nil
}

func (s *script) Read(buffer []byte) (int, error) {
	for len(s.datagrams) > 0 {
		next := s.datagrams[0]
		s.datagrams = s.datagrams[1:]
		if next != nil {
			return copy(buffer, next), nil
		} else if s.timed {
			return 0, os.ErrDeadlineExceeded
		}
	}
	return 0, io.EOF
}

func unwrap(t *testing.T, expected bool, datagrams ...[]byte) []byte {
	var out bytes.Buffer
	_, err := io.CopyBuffer(struct{ io.Writer }{&out}, newRTPReader(&script{datagrams: datagrams}, expected), make([]byte, 1<<16))
	require.NoError(t, err)
	return out.Bytes()
}

func inRTP(t *testing.T, header rtp.Header, payload []byte) []byte {
	header.Version, header.PayloadType = rtpVersion, mpegTSType
	datagram, err := rtp.Packet{Header: header, Payload: payload}.Marshal()
	require.NoError(t, err)
	return datagram
}

func TestRTPIsDetectedWithAnyNumberOfPackets(t *testing.T) {
	stream := slices.Concat(tstest.Clip(3, 3000)...)
	for _, packets := range []int{1, 3, 7} {
		for _, header := range []rtp.Header{{SequenceNumber: 65_530}, {SSRC: 5, CSRC: []uint32{1, 2}, Padding: true, PaddingSize: 3}} {
			var datagrams [][]byte
			for payload := range slices.Chunk(stream, packets*media.PacketSize) {
				header.SequenceNumber++
				datagrams = append(datagrams, inRTP(t, header, payload), []byte{0x80, 200, 0, 1, 0, 0, 0, 5}) // and RTCP
			}
			assert.True(t, bytes.Equal(stream, unwrap(t, false, datagrams...)), packets)
		}
	}
}

func TestRTPIsPutInOrder(t *testing.T) {
	payload := func(n uint16) []byte { return tstest.Packets(n&0xFF, []byte{1}) }
	const wait = 999
	for name, c := range map[string]struct{ in, out []uint16 }{
		"swapped":      {[]uint16{1, 3, 2, 4}, []uint16{1, 2, 3, 4}},
		"twice":        {[]uint16{1, 1, 3, 3, 2, 2}, []uint16{1, 2, 3}},
		"lost":         {[]uint16{1, 3, 5, wait, 2, 6}, []uint16{1, 3, 5, 6}},
		"a new source": {[]uint16{1, 3, 40_000, 40_001}, []uint16{1, 3, 40_000, 40_001}},
	} {
		var datagrams [][]byte
		for _, n := range c.in {
			datagrams = append(datagrams, nil)
			if n != wait {
				datagrams[len(datagrams)-1] = inRTP(t, rtp.Header{SequenceNumber: n}, payload(n))
			}
		}
		var want []byte
		for _, n := range c.out {
			want = append(want, payload(n)...)
		}
		assert.Equal(t, want, unwrap(t, true, datagrams...), name)
	}
}

func TestPlainDatagramsThatLookLikeRTPAreKept(t *testing.T) {
	packet := tstest.Packets(1, []byte{1})
	datagrams := [][]byte{packet, inRTP(t, rtp.Header{SSRC: 9}, packet), {0x80, 200, 0, 1}, packet}
	assert.Equal(t, slices.Concat(datagrams...), unwrap(t, false, datagrams...))
}

func TestRTPIsWrittenInFullNumberedDatagrams(t *testing.T) {
	player, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyLoopbackPort))
	require.NoError(t, err)
	defer player.Close()
	require.NoError(t, player.SetReadDeadline(time.Now().Add(time.Minute)))
	w, err := UDP{Addr: player.LocalAddr().(*net.UDPAddr).AddrPort(), RTP: true, TTL: 3}.Dial(anyLoopbackPort, func(text string) { t.Error(text) })
	require.NoError(t, err)
	defer w.Close()
	picture := tstest.Clip(1, 3000)[0]
	_, err = w.Write(picture)
	require.NoError(t, err)
	var numbers []uint16
	for payload := range slices.Chunk(picture, datagramSize) {
		var p rtp.Packet
		buffer := make([]byte, 2000)
		n, err := player.Read(buffer)
		require.NoError(t, err)
		require.NoError(t, p.Unmarshal(buffer[:n]))
		assert.Equal(t, payload, p.Payload)
		assert.EqualValues(t, 33, p.PayloadType)
		numbers = append(numbers, p.SequenceNumber)
	}
	assert.Equal(t, []uint16{numbers[0], numbers[0] + 1, numbers[0] + 2}, numbers)
}

// The groups are joined and sent to on the loopback interface, so nothing leaves the host.
func TestGroupsOnOnePortStayApart(t *testing.T) {
	if _, err := net.InterfaceByName("lo"); err != nil {
		t.Skip("it needs Linux's loopback interface")
	}
	var (
		groups  []UDP
		readers []io.ReadCloser
		port    uint16
	)
	for i, sender := range []netip.Addr{{}, anyLoopbackPort.Addr()} {
		group := UDP{Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 255, 77, byte(1 + i)}), port), Interface: "lo", Sender: sender}
		reader, at, err := group.Listen()
		require.NoError(t, err)
		defer reader.Close()
		defer time.AfterFunc(20*time.Second, func() { _ = reader.Close() }).Stop()
		group.Addr, port = at, at.Port()
		groups, readers = append(groups, group), append(readers, reader)
	}
	for i, group := range groups {
		w, err := group.Dial(anyLoopbackPort, func(text string) { t.Error(text) })
		require.NoError(t, err)
		_, _ = w.Write(tstest.Packets(uint16(i), []byte{1}))
		require.NoError(t, w.Close())
	}
	for i, reader := range readers {
		buffer := make([]byte, 2000)
		n, err := reader.Read(buffer)
		require.NoError(t, err)
		assert.Equal(t, tstest.Packets(uint16(i), []byte{1}), buffer[:n])
	}
}
