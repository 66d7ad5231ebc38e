package bond_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/wire"
)

func TestLinksThatComeAndGoLeaveOnePeerAndRepeatNoNonce(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(10, 30*ms, 0), link(10, 50*ms, 0))
		type nonce struct {
			destination uint64
			path        uint8
			number      uint32
		}
		seen := map[nonce]bool{}
		f.Intercept = func(p sim.Packet) bool {
			var h wire.Header
			if _, err := h.Parse(p.Bytes); err == nil && h.Type == wire.TypeData {
				n := nonce{h.Destination, h.Path, h.Number}
				require.False(t, seen[n], "%+v", n)
				seen[n] = true
			}
			return true
		}
		sender, receiver := f.ends(seed)
		stream := video(sender, receiver, frame.Frame{Lifetime: time.Second}, 150) // past a change of keys
		for range 30 {
			f.Run(5 * time.Second)
			f.Unplug(f.Modems[0])
			f.plug(link(10, 40*ms, 0), bond.Regular)
		}
		f.Run(2 * time.Second)
		assertAllWithin(t, stream, 250*ms)
		assert.Equal(t, []netip.AddrPort{f.Addr}, f.Server.Core.Peers())
		assert.Zero(t, f.count(peers.PeerMoved))
		assert.Len(t, f.states(), 3, "IDs are used again")
		var bytesOut int64
		for _, totals := range f.Core.PathTotals() {
			bytesOut += totals.BytesOut
		}
		assert.Equal(t, f.Core.Totals().BytesOut, bytesOut)
		assert.GreaterOrEqual(t, len(f.Core.PathTotals()), 30, "each link has its own totals")
		assert.Zero(t, receiver.Core.Totals().PacketsRejected)
	})
}

func TestACallGoesOverWhicheverLinkWorks(t *testing.T) {
	overSeeds(t, "", 2, func(t *testing.T, seed uint64) {
		f := newField(seed, link(10, 30*ms, 0), link(10, 30*ms, 0), link(10, 30*ms, 0))
		f.Run(time.Second)
		f.Modems[0].Dead, f.Modems[1].Dead = true, true
		posted := f.Post(f.Server.Addr, frame.Frame{Data: []byte("hello")})
		f.Run(time.Second)
		assert.True(t, posted.Delivered())
	})
}

func TestAListenerAnswersFromTheAddressThatWasCalled(t *testing.T) {
	overSeeds(t, "", 2, func(t *testing.T, seed uint64) {
		f := newField(seed, link(10, 30*ms, 0))
		metered := f.plug(link(10, 30*ms, 0), bond.Metered)
		f.Run(time.Second)
		called := netip.AddrPortFrom(metered.Addr, f.Addr.Port())
		f.Server.Post(called, frame.Frame{Data: []byte("hello")})
		f.Run(time.Second)
		stream := video(f.Host, f.Server, frame.Frame{}, 5)
		metered.Dead = true
		f.Run(2 * time.Second)
		metered.Dead = false
		f.Run(8 * time.Second)
		assert.Len(t, stream.Delays, stream.Sent)
		assert.Equal(t, []netip.AddrPort{called}, f.Server.Core.Peers())
	})
}

func TestAMarkHoldsOnAPathThatThePeerOpens(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(10, 30*ms, 0))
		metered := f.plug(link(10, 30*ms, 0), bond.Metered)
		sender, receiver := f.ends(seed)
		require.NoError(t, f.Server.Core.AddAddress(f.Server.Clock(), f.Addr, netip.AddrPortFrom(metered.Addr, f.Addr.Port())))
		f.Server.Touch()
		f.Run(time.Second)
		sim.Bulk(sender, receiver, 10_000)
		f.Run(5 * time.Second)
		assert.Len(t, f.states(), 3)
		assert.Less(t, bytesOver(metered), int64(30_000))
	})
}

func TestAnIdleSideKeepsTryingALinkThatIsNotReady(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(5, 40*ms, 0))
		f.call()
		f.Run(5 * time.Second)
		f.Unplug(f.Modems[0])
		m := f.plug(link(5, 40*ms, 0), bond.Regular)
		m.Dead = true
		f.Run(3 * time.Second)
		m.Dead = false
		f.Run(time.Second)
		posted := f.Server.Post(f.Addr, frame.Frame{Data: []byte("hello")})
		f.Run(time.Second)
		assert.True(t, posted.Delivered())
		f.Run(10 * time.Second)
		before := bytesOver(m)
		f.Run(time.Minute)
		assert.Equal(t, before, bytesOver(m), "and then it rests")
	})
}

func TestNothingIsSentWhileThereIsNoLink(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(10, 30*ms, 0))
		f.Run(time.Second)
		if seed >= 2 {
			f.call()
		}
		f.Unplug(f.Modems[0])
		f.Intercept = func(p sim.Packet) bool { return assert.NotEqual(t, f.Server.Addr, p.To) }
		posted := f.Post(f.Server.Addr, frame.Frame{Data: []byte("hello")})
		f.Run(3 * time.Second)
		f.Intercept = nil
		f.plug(link(10, 30*ms, 0), bond.Regular)
		f.Run(1500 * ms)
		assert.True(t, posted.Delivered(), "%+v", posted.Outcome)
	})
}

func TestAFurtherAddressOfTheOtherFamilyAddsAPath(t *testing.T) {
	w, config := sim.NewWorld(1), core.Config{Key: key}
	a, b := w.NewHost("192.0.2.1:1000", config), w.NewHost("192.0.2.2:2000", config)
	a6, b6 := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	a.AddAddress(a6)
	b.AddAddress(b6)
	stranger := w.NewHost("192.0.2.3:2000", config)
	four, six := w.NewBottleneck(link(10, 30*ms, 0)), w.NewBottleneck(link(20, 50*ms, 0))
	carry := func(four, six *netsim.Link, from netip.Addr) sim.Carrier {
		return func(now time.Duration, p *sim.Packet) []time.Duration {
			if p.To.Addr().Is4() {
				return sim.Over(four)(now, p)
			}
			p.From = netip.AddrPortFrom(from, p.From.Port())
			return sim.Over(six)(now, p)
		}
	}
	a.Carrier, b.Carrier, stranger.Carrier = carry(four.Forward, six.Forward, a6), carry(four.Back, six.Back, b6), sim.After(ms)
	require.NoError(t, a.Core.AddAddress(0, b.Addr, netip.AddrPortFrom(b6, 2000)))
	require.NoError(t, a.Core.AddAddress(0, b.Addr, stranger.Addr))
	meter := sim.Bulk(a, b, 10_000)
	w.Run(5 * time.Second)
	assert.Greater(t, meter.Rate(), 24e6)
	assert.Zero(t, meter.Failed)
	paths := a.Core.Paths(a.Clock(), b.Addr)
	require.Len(t, paths, 3)
	assert.Equal(t, bond.Down, paths[2].State, "another endpoint's Resets do no harm")
	assert.Equal(t, a.Core.Totals().BytesOut, paths[0].BytesOut+paths[1].BytesOut+paths[2].BytesOut)
}

func TestAForgedAddressDrawsLittleAndNoFrames(t *testing.T) {
	overSeeds(t, "", 2, func(t *testing.T, seed uint64) {
		f, victim := newField(seed, link(10, 30*ms, 0), link(10, 30*ms, 0)), netip.MustParseAddrPort("192.0.2.9:9")
		forged, drawn := 0, 0
		f.Intercept = func(p sim.Packet) bool {
			if p.To == victim {
				drawn += len(p.Bytes)
			}
			if p.From.Addr() != f.Modems[1].Addr {
				return true
			}
			p.From, forged = victim, forged+len(p.Bytes)
			f.Inject(f.Now+ms, p)
			return false
		}
		f.call()
		meter := sim.Bulk(f.Server, f.Host, 10_000)
		f.Run(5 * time.Second)
		assert.Positive(t, drawn)
		assert.Less(t, drawn, forged)
		assert.Greater(t, meter.Rate(), 8e6)
	})
}

func TestAPeerWhoseFirstAddressIsTakenIsKnownByAnother(t *testing.T) {
	overSeeds(t, "", 2, func(t *testing.T, seed uint64) {
		f := newField(seed, link(10, 30*ms, 0), link(10, 30*ms, 0))
		f.call()
		f.Unplug(f.Modems[0])
		toPhone := f.Server.Carrier
		newcomer := f.NewHost(f.Addr.String(), core.Config{Plaintext: f.Core.Config().Plaintext})
		f.Addr = netip.AddrPortFrom(f.Modems[0].Addr, f.Addr.Port())
		newcomer.Carrier, f.Server.Carrier = sim.After(10*ms), func(now time.Duration, p *sim.Packet) []time.Duration {
			if p.To == newcomer.Addr {
				return []time.Duration{now + 10*ms}
			}
			return toPhone(now, p)
		}
		newcomer.Post(f.Server.Addr, frame.Frame{Data: []byte("hello")})
		f.Run(3 * time.Second)
		assert.ElementsMatch(t, []netip.AddrPort{newcomer.Addr, f.Addr}, f.Server.Core.Peers())
		f.Server.Post(newcomer.Addr, frame.Frame{Data: []byte("new")})
		f.Server.Post(f.Addr, frame.Frame{Data: []byte("old")})
		f.Run(time.Second)
		require.Len(t, newcomer.Inbox, 1)
		require.Len(t, f.Inbox, 1)
		assert.Equal(t, "old", string(f.Read().Data))
	})
}

// Links of every kind come, go, die and return, and the server restarts, under frames of every kind in both directions.
func TestThePromiseHoldsWhateverTheLinksDo(t *testing.T) {
	overSeeds(t, "", 48, func(t *testing.T, seed uint64) {
		random, referee := rand.New(rand.NewPCG(seed, 1)), new(sim.Referee)
		f := newField(seed)
		plug := func() {
			shape := link(0.5+20*random.Float64(), time.Duration(2+random.IntN(300))*ms, 10*random.Float64())
			shape.Reorder, shape.ReorderBy, shape.Duplicate = 0.03, 10*ms, 0.02
			f.plug(shape, bond.Rank(max(random.IntN(5)-2, 0)))
		}
		plug()
		f.OnMessage, f.Server.OnMessage = referee.Read, referee.Read
		f.call()
		post := func(from *sim.Host, to netip.AddrPort) {
			like := frame.Frame{Latency: time.Duration(random.IntN(3)*random.IntN(200)) * ms, Ordered: random.IntN(4) == 0 && from == f.Host}
			like.Tolerance.MaxLoss, like.Lifetime = 0.3*float64(random.IntN(2)), time.Duration(random.IntN(2))*time.Second
			like.Ordered = like.Ordered && seed%3 != 0 // order starts again with a restart
			referee.Post(from, to, 1+random.IntN(1<<random.IntN(17)), like)
		}
		for range 300 {
			f.Run(time.Duration(random.IntN(150)) * ms)
			switch chance, m := random.IntN(100), f.Modems[random.IntN(len(f.Modems))]; {
			case chance < 6 && len(f.Modems) < 5:
				plug()
			case chance < 10 && len(f.Modems) > 1:
				f.Unplug(m)
			case chance < 20:
				m.Dead = !m.Dead
			case chance < 21 && seed%3 == 0:
				old := f.Server
				f.Server = f.NewHost(old.Addr.String(), old.Core.Config())
				f.Server.Carrier, f.Server.OnMessage = old.Carrier, referee.Read
			case chance < 50 && len(f.Server.Core.Peers()) == 1:
				post(f.Server, f.Server.Core.Peers()[0])
			default:
				post(f.Host, f.Server.Addr)
			}
		}
		for _, m := range f.Modems {
			m.Dead = false
		}
		f.Run(30 * time.Second)
		referee.Post(f.Host, f.Server.Addr, 100, frame.Frame{}) // it may be the one that learns of a restart
		f.Run(15 * time.Second)
		last := referee.Post(f.Host, f.Server.Addr, 100_000, frame.Frame{})
		f.Run(10 * time.Minute)
		assert.True(t, last.Delivered(), "%+v", last.Outcome)
		assert.NoError(t, referee.Verdict())
		for _, h := range []*sim.Host{f.Host, f.Server} {
			assert.Zero(t, h.Core.Totals().Peers+h.Core.Totals().Memory)
			assert.Zero(t, h.Core.Unsettled())
			assert.Equal(t, timer.Never, h.Core.Deadline())
		}
	})
}
