package impair

import (
	"bytes"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

const patience = 30 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type socket struct {
	*net.UDPConn
	t    *testing.T
	addr netip.AddrPort
}

func open(t *testing.T, host string) socket {
	t.Helper()
	conn, err := listen(netip.MustParseAddr(host))
	if err != nil && host == "::1" {
		t.Skip("no IPv6 loopback:", err)
	}
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return socket{conn, t, conn.LocalAddr().(*net.UDPAddr).AddrPort()}
}

func (s socket) send(data []byte, to netip.AddrPort) {
	s.t.Helper()
	_, err := s.WriteToUDPAddrPort(data, to)
	require.NoError(s.t, err)
}

func (s socket) expect(want []byte) (from netip.AddrPort) {
	s.t.Helper()
	buffer := make([]byte, len(want)+1)
	size, from, err := s.ReadFromUDPAddrPort(buffer)
	require.NoError(s.t, err)
	require.Equal(s.t, want, buffer[:size])
	return from
}

func start(t *testing.T, host string, shape netsim.Shape) (r *Relay, client, target socket) {
	t.Helper()
	client, target = open(t, host), open(t, host)
	r, err := Start(target.addr, shape, 1)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, r.Close()) })
	return r, client, target
}

func TestRoundTripTakesBothDelays(t *testing.T) {
	for host, headers := range map[string]int64{"127.0.0.1": 28, "::1": 48} {
		t.Run(host, func(t *testing.T) {
			r, client, target := start(t, host, netsim.Shape{Delay: 20 * time.Millisecond})
			began := time.Now()
			client.send([]byte("ping"), r.Addr())
			target.send([]byte("answer"), target.expect([]byte("ping")))
			assert.Equal(t, r.Addr(), client.expect([]byte("answer")))
			assert.GreaterOrEqual(t, time.Since(began), 40*time.Millisecond)

			forward, back := r.Counts()
			assert.Equal(t, netsim.Counts{Packets: 1, Bytes: 4 + headers}, forward)
			assert.Equal(t, netsim.Counts{Packets: 1, Bytes: 6 + headers}, back)
		})
	}
}

func TestPacketsMeetTheFateThatTheModelGives(t *testing.T) {
	shape := netsim.Shape{Delay: time.Millisecond, Loss: 0.3, Duplicate: 0.2, MTU: 4000}
	r, client, target := start(t, "127.0.0.1", shape)
	model := netsim.NewLink(shape, 1)
	for round := range 20 {
		var want [][]byte
		for i := range 10 {
			data := bytes.Repeat([]byte{byte(round*10 + i)}, i*500)
			client.send(data, r.Addr())
			for range model.Offer(0, len(data)+28) {
				want = append(want, data)
			}
		}
		for _, data := range want {
			target.expect(data)
		}
	}
	assert.Eventually(t, func() bool {
		forward, _ := r.Counts()
		return forward == model.Counts()
	}, patience, time.Millisecond)
}

func TestOnlyTheTargetAnswersAndOnlyTheLatestClientHears(t *testing.T) {
	r, first, target := start(t, "127.0.0.1", netsim.Shape{})
	second := open(t, "127.0.0.1")
	first.send([]byte("1"), r.Addr())
	target.expect([]byte("1"))
	second.send([]byte("2"), r.Addr())
	targetSide := target.expect([]byte("2"))

	first.send([]byte("stray"), targetSide)
	target.send([]byte("answer"), targetSide)
	second.expect([]byte("answer"))
}

func TestCloseDoesNotWaitForPackets(t *testing.T) {
	r, client, _ := start(t, "127.0.0.1", netsim.Shape{Delay: time.Hour})
	client.send(nil, r.Addr())
	require.Eventually(t, func() bool {
		forward, _ := r.Counts()
		return forward.Packets == 1
	}, patience, time.Millisecond)
	assert.NoError(t, r.Close())
}

func TestOnlyLoopbackIsATarget(t *testing.T) {
	for _, target := range []string{"192.0.2.1:9", "[2001:db8::1]:9", "0.0.0.0:9", "127.0.0.1:0"} {
		assert.ErrorContains(t, checkTarget(netip.MustParseAddrPort(target)), target)
	}
}

func TestStartRefusesBadInput(t *testing.T) {
	_, err := Start(netip.AddrPort{}, netsim.Shape{}, 1)
	assert.ErrorContains(t, err, "not a loopback address with a port")
	_, err = Start(open(t, "127.0.0.1").addr, netsim.Shape{Loss: 2}, 1)
	assert.ErrorContains(t, err, "Loss")
}

func TestLaneReusesBuffersAndBoundsThem(t *testing.T) {
	l, data := newLane(netsim.Shape{}, 1), make([]byte, 1472)
	var due []packet
	assert.Zero(t, testing.AllocsPerRun(99, func() {
		l.offer(data, netip.AddrPort{})
		due = l.takeDue(due[:0])
		l.recycle(due)
	}))
	assert.Zero(t, l.heldBytes)

	l.heldBytes = maxHeldBytes
	l.offer(data, netip.AddrPort{})
	assert.Zero(t, l.flying.Len())
	assert.Equal(t, netsim.Counts{Packets: 101, Bytes: 101 * 1500, Overflowed: 1}, l.counts())
}
