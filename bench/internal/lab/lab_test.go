package lab

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

const ms = time.Millisecond

func TestLinklabGetsTheSamePathInItsOwnUnits(t *testing.T) {
	flags, err := linklabFlags(netsim.Shape{
		Rate: 20e6, Delay: 50 * ms, Queue: 3 * ms, Loss: 0.05, Burst: 3, Reorder: 0.25, ReorderBy: 9 * ms,
		PoliceRate: 10e6, Slot: 12 * ms, CoDel: true, Outages: []netsim.Span{{From: time.Second, To: 1500 * ms}},
	})
	require.NoError(t, err)
	assert.Equal(t, "-rate=20 -rtt=100ms -queue=3ms -loss=5 -burst=3 -jitter=0s -reorder=25 -dup=0 -blackhole=0 "+
		"-police=10 -clump=12ms -codel=true -reorder-by=9ms -outage=1s+500ms", strings.Join(flags, " "))

	_, err = linklabFlags(netsim.Shape{PoliceBurst: 1e6})
	assert.ErrorContains(t, err, "bucket")
}

// socketPair stands in for a TUN device and the host behind it.
func socketPair(t *testing.T) (device, host int) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = unix.Close(fds[0]), unix.Close(fds[1]) })
	return fds[0], fds[1]
}

func TestLaneHoldsPacketsAndTheirCopiesUntilDue(t *testing.T) {
	from, sender := socketPair(t)
	to, receiver := socketPair(t)
	l := &lane{from: from, to: to, link: netsim.NewLink(netsim.Shape{Delay: 50 * ms, Duplicate: 1, MTU: 6}, 1)}
	for _, packet := range []string{"first", "too long", "second"} {
		_, err := unix.Write(sender, []byte(packet))
		require.NoError(t, err)
	}
	assert.Equal(t, 3, l.take(func() time.Duration { return 0 }))
	assert.Zero(t, l.deliver(49*ms))
	assert.Equal(t, 4, l.deliver(50*ms))
	for _, want := range []string{"first", "first", "second", "second"} {
		packet := make([]byte, maxPacket)
		n, err := unix.Read(receiver, packet)
		require.NoError(t, err)
		assert.Equal(t, want, string(packet[:n]))
	}
	assert.Equal(t, Counts{Packets: 3, Bytes: 19, Lost: 1}, l.counts())
}
