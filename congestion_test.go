package vrp_test

import (
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// hidden is a wrapper, whose own methods an endpoint must not pass by.
type hidden struct{ *vrptest.Conn }

func TestEndpointsFollowEachKindOfSimulatedBottleneck(t *testing.T) {
	const rtt = 40 * time.Millisecond
	everyThird := []time.Duration{3 * time.Millisecond}
	for name, c := range map[string]struct {
		path         vrptest.Path
		wrap, marked bool
	}{
		"CoDel":            {vrptest.Path{Rate: 4e6, RTT: rtt, Queue: time.Second, CoDel: true}, false, true},
		"CoDel, a wrapper": {vrptest.Path{Rate: 4e6, RTT: rtt, Queue: time.Second, CoDel: true}, true, false},
		"a policer":        {vrptest.Path{Police: 4e6, RTT: rtt}, false, false},
		"clumps":           {vrptest.Path{Rate: 4e6, RTT: rtt, Queue: time.Second, Clump: rtt}, false, false},
		"a trace":          {vrptest.Path{Trace: everyThird, RTT: rtt, Queue: time.Second}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network, err := vrptest.NewNetwork(c.path)
				require.NoError(t, err)
				var ends [2]*vrp.Endpoint
				for i, address := range []string{"10.0.0.1:1", "10.0.0.2:1"} {
					conn, err := network.Listen(address)
					require.NoError(t, err)
					socket := net.PacketConn(conn)
					if c.wrap {
						socket = hidden{conn}
					}
					ends[i], err = vrp.NewEndpoint(socket, nil)
					require.NoError(t, err)
					defer ends[i].Close()
				}
				receipt, err := ends[0].Send(t.Context(), ends[1].Addr(), vrp.Frame{Data: make([]byte, 5e6)})
				require.NoError(t, err)
				assert.InEpsilon(t, 11, receipt.Elapsed.Seconds(), 0.1)
				assert.Equal(t, c.marked, network.Counts(ends[0].Addr().Addr(), ends[1].Addr().Addr()).Marked > 0)
				stats, _ := ends[0].PeerStats(ends[1].Addr())
				assert.InEpsilon(t, 3.5e6, stats.TargetRate, 0.35)
			})
		})
	}
}
