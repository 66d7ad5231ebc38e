package plant

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

var anyLoopbackPort = netip.MustParseAddrPort("127.0.0.1:0")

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
