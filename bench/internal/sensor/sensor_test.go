package sensor

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bench/internal/harness"
)

func TestMetricsAreThoseOfTheWorstReceiver(t *testing.T) {
	const ms = time.Millisecond
	var start time.Time
	counted := span{start, 100 * ms, 500 * ms} // scans 1 to 4
	thinned := []arrival{
		{0, 0, start.Add(50 * ms)},
		{1, (ScanSize - HeaderSize) / 2, start.Add(200 * ms)}, // just on time
		{3, 0, start.Add(401 * ms)},                           // late
	}
	var prompt []arrival
	for number := range 5 {
		prompt = append(prompt, arrival{number, 0, start.Add(due(number) + 10*ms)})
	}
	assert.Equal(t, harness.Metrics{Rate: 10, Points: 100, OnTime: 100, Age: 60}, counted.worst([][]arrival{prompt}, 100*ms))
	// The age runs from 100 to 200, from 100 to 300, and from 101 to 200: 200 of the 400 samples are under 167.
	assert.Equal(t, harness.Metrics{Rate: 5, Points: 37.5, OnTime: 25, Age: 167}, counted.worst([][]arrival{prompt, thinned}, 100*ms))
	assert.Equal(t, harness.Metrics{Rate: 0, Points: 0, OnTime: 0, Age: 300}, counted.worst([][]arrival{nil}, 100*ms))
}

func TestEachCarrierBringsAScanToEveryReceiver(t *testing.T) {
	program := NewZeroMQ().Program // which leaves this host's TCP alone
	for name, s := range map[string]Stream{"vrp": {Publisher: VRP{}, Subscriber: VRP{}}, "ZeroMQ": {Publisher: program, Subscriber: program}} {
		t.Run(name, func(t *testing.T) {
			if err := s.Prepare(t.Context(), 0); err != nil {
				t.Skip(err)
			}
			host, came := netip.MustParseAddr("127.0.0.1"), make(chan [2]int, 2)
			var peers []netip.AddrPort
			for range cap(came) {
				peer, err := s.Subscriber.Subscribe(t.Context(), host, func(number, lost int) { came <- [2]int{number, lost} })
				require.NoError(t, err)
				peers = append(peers, peer)
			}
			publish, err := s.Publisher.Publish(t.Context(), host, peers)
			require.NoError(t, err)
			require.NoError(t, publish(258))
			for range peers {
				assert.Equal(t, [2]int{258, 0}, <-came)
			}
		})
	}
}

func TestMissingProgramIsSkipped(t *testing.T) {
	err := Stream{Publisher: VRP{}, Subscriber: Program{Command: []string{"false"}, Needs: "a package"}}.Prepare(t.Context(), 0)
	assert.ErrorIs(t, err, harness.ErrSkip)
	assert.ErrorContains(t, err, "needs a package")
}
