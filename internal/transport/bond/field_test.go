package bond_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/sabulcore"
)

const ms = time.Millisecond

var key = []byte("thirty-two bytes, and no secret.")

func link(mbit float64, rtt time.Duration, lossPercent float64) netsim.Shape {
	return netsim.Shape{Rate: mbit * 1e6, Delay: rtt / 2, Loss: lossPercent / 100}
}

// A field is a phone and its server, running the real core in virtual time.
type field struct {
	*sim.World
	*sim.Phone
	events []peers.Event // of both
}

// newField is encrypted for odd seeds.
func newField(seed uint64, shapes ...netsim.Shape) *field {
	return fieldOf(seed, nil, shapes...)
}

func fieldOf(seed uint64, controller func(netip.AddrPort) sabulcore.Controller, shapes ...netsim.Shape) *field {
	f := &field{World: sim.NewWorld(seed)}
	config := core.Config{Report: func(e peers.Event) { f.events = append(f.events, e) }}
	config.Controller, config.Plaintext = controller, seed%2 == 0
	f.TimerGrain, f.Phone = ms, f.NewPhone(config)
	for _, shape := range shapes {
		f.plug(shape, bond.Regular)
	}
	return f
}

func (f *field) plug(shape netsim.Shape, rank bond.Rank) *sim.Modem {
	return f.Plug(f.NewBottleneck(shape), rank)
}

// overSeeds runs test once for each seed. What it asserts thus holds for the worst of them.
func overSeeds(t *testing.T, name string, seeds uint64, test func(t *testing.T, seed uint64)) {
	t.Helper()
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(name, "#", seed), func(t *testing.T) {
			t.Parallel()
			test(t, seed)
		})
	}
}

// call has the phone make itself known, so that the server can send.
func (f *field) call() {
	f.Core.Ping(f.Clock(), f.Server.Addr)
	f.Touch()
	f.Run(time.Second)
}

// ends returns the sender and the receiver. Half of the seeds download.
func (f *field) ends(seed uint64) (sender, receiver *sim.Host) {
	f.call()
	if seed/2%2 == 1 {
		f.Addr = f.Server.Core.Peers()[0] // the call may have gone by any link
		return f.Server, f.Host
	}
	return f.Host, f.Server
}

// goodput is in Mbit/s, after a warm-up.
func (f *field) goodput(meter *sim.Meter, span time.Duration) float64 {
	f.Run(3 * time.Second)
	meter.Restart()
	f.Run(span)
	return meter.Rate() / 1e6
}

// video sends 3 Mbit/s in frames like this one, for so many seconds.
func video(sender, receiver *sim.Host, like frame.Frame, seconds int) *sim.Stream {
	like.Data = make([]byte, 12_500)
	return sim.Live(sender, receiver, like, 30*seconds, time.Second/30)
}

func quantile(delays []time.Duration, share float64) time.Duration {
	return slices.Sorted(slices.Values(delays))[int(share*float64(len(delays)-1))]
}

func assertAllWithin(t *testing.T, stream *sim.Stream, limit time.Duration) {
	t.Helper()
	if assert.Len(t, stream.WholeDelays, stream.Sent, "frames that came whole") {
		assert.Less(t, slices.Max(stream.WholeDelays), limit)
	}
}

func (f *field) states() (states []bond.State) {
	for _, p := range f.Core.Paths(f.Clock(), f.Server.Addr) {
		states = append(states, p.State)
	}
	return states
}

func bytesOver(m *sim.Modem) int64 { return m.Forward.Counts().Bytes + m.Back.Counts().Bytes }

func (f *field) count(kind peers.EventKind) (n int) {
	for _, e := range f.events {
		if e.Kind == kind {
			n++
		}
	}
	return n
}

func followTarget(s peers.Status) float64 { return s.TargetRate }
