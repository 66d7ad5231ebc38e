package perf

import (
	"context"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/vrptest"
)

const ms = time.Millisecond

// A lab is a listener for one test on a simulated path. Its senders keep a fixed rate, so that the
// right figures can be worked out.
type lab struct {
	t         *testing.T
	network   *vrptest.Network
	rate      float64
	address   netip.AddrPort
	served    chan error
	summaries []Report // as the listener saw them
	rows      [][]Report
}

func inLab(t *testing.T, path vrptest.Path, rate float64, test func(*testing.T, *lab)) {
	synctest.Test(t, func(t *testing.T) {
		network, err := vrptest.NewNetwork(path)
		require.NoError(t, err)
		l := &lab{t: t, network: network, rate: rate, served: make(chan error, 1)}
		endpoint, err := l.open("10.0.0.2:9000")
		require.NoError(t, err)
		l.address = endpoint.Addr()
		listener := Listener{
			Once:     true,
			Started:  func(roster.Peer, Plan) {},
			Progress: func(roster.Peer, Plan, Report) {},
			Finished: func(_ roster.Peer, _ Plan, r Report, _ error) { l.summaries = append(l.summaries, r) },
		}
		go func() { l.served <- listener.Serve(t.Context(), endpoint) }()
		test(t, l)
	})
}

func (l *lab) open(address string) (*vrp.Endpoint, error) {
	conn, err := l.network.Listen(address)
	if err != nil {
		return nil, err
	}
	endpoint, err := vrp.NewEndpoint(conn, &vrp.Config{Controller: func(netip.AddrPort) sabulcore.Controller { return sabulcore.Fixed(l.rate) }})
	if err == nil {
		l.t.Cleanup(func() { endpoint.Close() })
	}
	return endpoint, err
}

func (l *lab) openClient() (*vrp.Endpoint, error) { return l.open("10.0.0.1:0") }

func (l *lab) measure(plan Plan) Report {
	summaries, err := Run(l.t.Context(), l.openClient, l.address, plan, func(_ roster.Peer, row []Report) { l.rows = append(l.rows, row) })
	require.NoError(l.t, err)
	require.NoError(l.t, <-l.served)
	assert.ElementsMatch(l.t, summaries, l.summaries, "both ends show the same")
	assert.Len(l.t, l.rows, plan.intervals())
	return Total(summaries)
}

func video() Plan {
	return Plan{Flows: 1, Duration: 4 * time.Second, FrameSize: 30_000, FrameRate: 30, Deadline: 100 * ms}
}

func TestBulkGoodput(t *testing.T) {
	for _, reverse := range []bool{false, true} {
		inLab(t, vrptest.Path{RTT: 100 * ms, Loss: 0.05}, 4e6, func(t *testing.T, l *lab) {
			r := l.measure(Plan{Flows: 2, Reverse: reverse, Duration: 4500 * ms, Omit: time.Second, FrameSize: 16 << 10})
			assert.InEpsilon(t, 2*4e6*0.95, r.Goodput(), 0.06)
			assert.InDelta(t, 0.05, r.PacketLoss(), 0.02)
			assert.InEpsilon(t, 100*ms, r.RTT, 0.1)
			var received int64
			for _, row := range l.rows[1:] {
				received += Total(row).Received
			}
			assert.Equal(t, received, r.Received)
		})
	}
}

// The two ends' clocks start half a round trip apart, so a wrong offset would show.
func TestDelayIsOneWay(t *testing.T) {
	for _, reverse := range []bool{false, true} {
		inLab(t, vrptest.Path{RTT: 100 * ms}, 24e6, func(t *testing.T, l *lab) {
			plan := video()
			plan.Reverse, plan.Omit = reverse, time.Second
			r := l.measure(plan)
			assert.EqualValues(t, 90, r.Frames.Delivered)
			assert.Equal(t, 1.0, r.Frames.OnTimeShare())
			assert.InDelta(t, 50*ms+10*ms, r.Frames.Delays.Percentile(50), float64(4*ms), "the path, and a frame at 24 Mbit/s")
			assert.InDelta(t, 50*ms, r.ClockError, float64(2*ms))
		})
	}
}

func TestWireCostAgreesWithThePath(t *testing.T) {
	inLab(t, vrptest.Path{RTT: 100 * ms, Loss: 0.05}, 24e6, func(t *testing.T, l *lab) {
		plan := video()
		plan.Tolerance.MaxLoss = 0.25
		r := l.measure(plan)
		path := l.network.Counts(netip.MustParseAddr("10.0.0.1"), l.address.Addr())
		assert.InEpsilon(t, float64(path.Bytes)/(120*30_000), r.WireCost(), 0.005)
		assert.InDelta(t, 0.05, r.Frames.HoleShare(), 0.02)
	})
}

func TestOverloadShowsAsLateAndMissingFrames(t *testing.T) {
	inLab(t, vrptest.Path{RTT: 20 * ms}, 1e6, func(t *testing.T, l *lab) {
		r := l.measure(video())
		assert.EqualValues(t, 120, r.Frames.Expected)
		assert.InDelta(t, 7.1*1e6/(8*30_000), r.Frames.Delivered, 3, "the test and its drain time at 1 Mbit/s")
		assert.Zero(t, r.Frames.OnTime)
		assert.LessOrEqual(t, r.Goodput(), 1e6)
	})
}

func TestRoundTripLongerThanAnInterval(t *testing.T) {
	inLab(t, vrptest.Path{RTT: 2500 * ms}, 1e6, func(t *testing.T, l *lab) {
		r := l.measure(Plan{Flows: 1, Duration: 60 * time.Second, FrameSize: 1000, FrameRate: 2, Deadline: 2 * time.Second})
		assert.Equal(t, 1.0, r.Frames.OnTimeShare())
	})
}

func TestClientThatLeavesFailsTheOneTest(t *testing.T) {
	inLab(t, vrptest.Path{RTT: 20 * ms}, 24e6, func(t *testing.T, l *lab) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		_, err := Run(ctx, l.openClient, l.address, video(), func(roster.Peer, []Report) {
			_, err := Run(ctx, l.openClient, l.address, video(), nil)
			assert.ErrorContains(t, err, "one test only")
			cancel()
		})
		assert.ErrorIs(t, err, context.Canceled)
		assert.Error(t, <-l.served)
	})
}

func TestListenerRefusesBadOffers(t *testing.T) {
	inLab(t, vrptest.Path{RTT: 20 * ms}, 24e6, func(t *testing.T, l *lab) {
		huge := video()
		huge.FrameSize = 1 << 30
		endpoint, err := l.openClient()
		require.NoError(t, err)
		f := newFlow(endpoint, roster.Peer{Addr: l.address}, huge)
		go f.read()
		_, err = f.call(t.Context(), &offer{Plan: huge}, nil)
		assert.ErrorContains(t, err, "frame size")
		assert.EqualValues(t, 120, l.measure(video()).Frames.Delivered, "the listener still serves")
	})
}

func TestClockOffset(t *testing.T) {
	var c clockOffset
	c.observe(0, time.Hour+50*ms, 100*ms)
	assert.Equal(t, time.Hour, c.ahead)
	c.observe(1000*ms, time.Hour+1050*ms, 1140*ms)
	assert.Equal(t, time.Hour, c.ahead, "a ping that met a queue is passed over")
	c.observe(100_000*ms, time.Hour+100_056*ms, 100_102*ms)
	assert.Equal(t, time.Hour+5*ms, c.ahead, "after 100 s a slightly slower ping is better than the old one")
	assert.Equal(t, 52*ms, c.maxError(110_102*ms))
}

func TestPercentiles(t *testing.T) {
	var h Histogram
	assert.Zero(t, h.Percentile(50))
	for i := range 100 {
		h.add(time.Duration(i+1)*ms+1, 1)
	}
	assert.Equal(t, 50100*time.Microsecond, h.Percentile(50))
	assert.Equal(t, 99100*time.Microsecond, h.Percentile(99))
	assert.Equal(t, 101*ms, h.Percentile(100))
}
