package plant

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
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

func TestAGroupKeepsToItsInterfaceAndSender(t *testing.T) {
	group, sender := net.IPv4(232, 1, 1, 1), net.IPv4(192, 0, 2, 1)
	coming := []envelope{{sender, group, 3}, {net.IPv4(192, 0, 2, 2), group, 2}, {sender, net.IPv4(232, 1, 1, 2), 2}, {sender, group, 2}, {from: sender}}
	m := member{want: envelope{sender, group, 2}, read: func([]byte) (int, envelope, error) {
		next := coming[0]
		coming = coming[1:]
		return 5 - len(coming), next, nil
	}}
	for _, want := range []int{4, 5} {
		n, _ := m.Read(nil)
		assert.Equal(t, want, n)
	}
}

func TestAUDPDestinationFollowsItsName(t *testing.T) {
	var players []*net.UDPConn
	for range 2 {
		player, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyLoopbackPort))
		require.NoError(t, err)
		defer player.Close()
		require.NoError(t, player.SetReadDeadline(time.Now().Add(20*time.Second)))
		players = append(players, player)
	}
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		w, err := UDP{Lookup: func(context.Context) ([]netip.AddrPort, error) {
			if period := time.Since(start) / time.Minute; period == 1 || period == 2 {
				return []netip.AddrPort{players[period-1].LocalAddr().(*net.UDPAddr).AddrPort()}, nil
			}
			return nil, errors.New("no such host")
		}}.Dial(anyLoopbackPort, nil)
		require.NoError(t, err)
		defer w.Close()
		time.Sleep(30 * time.Second)
		for _, text := range []string{"a", "b", "c", "d"} {
			_, err := w.Write([]byte(text))
			require.NoError(t, err)
			time.Sleep(time.Minute)
		}
	})
	assertReads(t, players[0], "b")
	assertReads(t, players[1], "cd")
}
