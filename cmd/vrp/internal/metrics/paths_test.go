package metrics

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

func TestPathsOfOneNameAreFolded(t *testing.T) {
	r := reading{paths: map[pathName]pathFigures{}}
	for _, rtt := range []time.Duration{50 * time.Millisecond, 20 * time.Millisecond} {
		r.addPath(vrp.PathStats{ID: 1, Interface: "wwan0", State: vrp.PathStandby, RTT: rtt})
	}
	const labels = `{endpoint="0",path="1",interface="wwan0"`
	assert.Subset(t, strings.Split(exposition("", []reading{r}), "\n"), []string{
		`vrp_paths` + labels + `,state="standby"} 2`,
		`vrp_path_rtt_max_seconds` + labels + `} 0.05`,
	})
}

// With one path, its counters must equal the endpoint's own, whatever happens between two readings.
func TestAPathCountsEachByteOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clean := vrptest.Path{RTT: 20 * time.Millisecond}
		w := rig.NewWorld(t, clean, nil)
		send := func(size int) {
			_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: make([]byte, size)})
			require.NoError(t, err)
			time.Sleep(time.Second)
		}
		check := func(after string) {
			for _, endpoint := range []*vrp.Endpoint{w.Near, w.Far} {
				r := read(endpoint)
				text, labels := exposition("", []reading{r}), `{endpoint="0",path="0",interface=""`
				for series, want := range map[string]int64{
					`vrp_path_udp_bytes_total` + labels + `,direction="sent"}`:     r.BytesOut,
					`vrp_path_udp_bytes_total` + labels + `,direction="received"}`: r.BytesIn,
					`vrp_path_packets_sent_total` + labels + `}`:                   r.PacketsOut,
					`vrp_path_packets_lost_total` + labels + `}`:                   r.PacketsLost,
				} {
					assert.Contains(t, text, fmt.Sprintf("%s %d\n", series, want), "after %s", after)
				}
			}
		}
		send(10_000)
		check("the start")
		w.Rebind(t)
		send(10_000)
		check("a rebinding")

		require.NoError(t, w.SetPath(vrptest.Path{Loss: 1}))
		_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: make([]byte, 5000)})
		require.ErrorIs(t, err, vrp.ErrPeerSilent)
		check("an outage")
		require.NoError(t, w.SetPath(clean))
		send(10_000)
		check("the peer's return")

		w.RestartFar(t)
		time.Sleep(time.Second)
		send(100_000)
		check("a restart whose session has outgrown the last")
		send(10_000)
		time.Sleep(time.Hour)
		check("the peer is forgotten")
	})
}
