package bond_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/peers"
)

var liveFrames = map[string]frame.Frame{
	"reliable": {Lifetime: 500 * ms},
	"tolerant": {Lifetime: 500 * ms, Tolerance: tolerant},
	"parity":   {Lifetime: 500 * ms, Tolerance: tolerant, Latency: 15 * ms, Ordered: true},
}

func TestALinkThatDiesOrFlapsFailsNoLiveFrame(t *testing.T) {
	for kind, like := range liveFrames {
		for name, period := range map[string]time.Duration{"dies": time.Minute, "flaps": 1700 * ms} {
			overSeeds(t, kind+" "+name, 8, func(t *testing.T, seed uint64) {
				f := newField(seed, link(10, 20*ms, 0), link(10, 80*ms, 0))
				sender, receiver := f.ends(seed)
				stream, victim := video(sender, receiver, like, 20), f.Modems[seed/4]
				for at := 3*time.Second + time.Duration(seed)*7*ms; at < 20*time.Second; at += period {
					f.At(at, func() { victim.Dead = !victim.Dead })
				}
				f.Run(22 * time.Second)
				assertAllWithin(t, stream, 250*ms)
				assert.Zero(t, sender.Core.Totals().FramesFailed)
			})
		}
	}
}

func TestADeadLinkWithALowRoundTripGetsOnlyProbes(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(100, 2*ms, 0), link(10, 200*ms, 0))
		sender, receiver := f.ends(seed)
		video(sender, receiver, frame.Frame{Lifetime: time.Second}, 40)
		f.Run(3 * time.Second)
		dead, offered := f.Modems[0], 0
		dead.Dead = true
		f.Run(500 * ms)
		f.Intercept = func(p sim.Packet) bool {
			if p.From.Addr() == dead.Addr || p.To.Addr() == dead.Addr {
				offered += len(p.Bytes)
			}
			return true
		}
		f.Run(30 * time.Second)
		assert.Less(t, offered, 30*600)
		assert.Equal(t, []bond.State{bond.Down, bond.Active}, f.states())

		dead.Dead = false
		f.Run(2 * time.Second)
		assert.Equal(t, []bond.State{bond.Active, bond.Active}, f.states())
		assert.Greater(t, offered, 200_000, "it is used again")
		assert.Zero(t, f.count(peers.PeerMoved))
	})
}

func TestAPoorLinkDoesNotLookBestAfterARest(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, netsim.Shape{Rate: 0.2e6, Delay: 2 * ms, Queue: 2 * time.Second}, link(20, 60*ms, 0))
		sender, receiver := f.ends(seed)
		for range 4 {
			stream := video(sender, receiver, frame.Frame{Lifetime: time.Second}, 1)
			f.Run(20 * time.Second)
			assertAllWithin(t, stream, 45*ms)
		}
	})
}

func TestABackupCarriesOnlyProbesWhileTheOthersSuffice(t *testing.T) {
	for name, rank := range map[string]bond.Rank{"backup": bond.Backup, "metered": bond.Metered} {
		overSeeds(t, name, 4, func(t *testing.T, seed uint64) {
			f := newField(seed, link(10, 80*ms, 1))
			main, spare := f.Modems[0], f.plug(link(50, 10*ms, 0), rank)
			sender, receiver := f.ends(seed)
			spareBytesIn := func(span time.Duration) int64 {
				before := bytesOver(spare)
				f.Run(span)
				return bytesOver(spare) - before
			}
			stream := video(sender, receiver, frame.Frame{Latency: 300 * ms, Lifetime: time.Second}, 30)
			assert.Less(t, spareBytesIn(10*time.Second), int64(10*400))
			assert.Equal(t, []bond.State{bond.Active, bond.Standby}, f.states())
			main.Dead = true
			assert.Greater(t, spareBytesIn(5*time.Second), int64(5*370_000))
			main.Dead = false
			f.Run(2 * time.Second)
			assert.Less(t, spareBytesIn(15*time.Second), int64(15*400))
			assertAllWithin(t, stream, 300*ms)

			meter := sim.Bulk(sender, receiver, 10_000)
			assert.Less(t, spareBytesIn(5*time.Second), int64(5*500), "a backlog with no deadline can wait") // a few receipts may join the probes
			assert.Greater(t, meter.Rate(), 8e6)
		})
	}
}

func TestABackupTakesWhatLiveFramesNeedBeforeAMeteredLinkDoes(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(2, 40*ms, 0))
		metered, backup := f.plug(link(50, 10*ms, 0), bond.Metered), f.plug(link(10, 60*ms, 0), bond.Backup)
		sender, receiver := f.ends(seed)
		stream := video(sender, receiver, frame.Frame{Latency: 200 * ms, Lifetime: time.Second}, 20)
		f.Run(22 * time.Second)
		assert.Greater(t, stream.Within(stream.Delays, 300*ms), 0.97)
		assert.InDelta(t, 0.45, float64(bytesOver(backup))/(20*375_000), 0.15, "little more than the third that does not fit")
		assert.Less(t, bytesOver(metered), int64(100_000))
	})
}

func TestATransferWaitsOutAShortStallRatherThanPay(t *testing.T) {
	overSeeds(t, "", 4, func(t *testing.T, seed uint64) {
		f := newField(seed, link(5, 40*ms, 0))
		metered := f.plug(link(50, 30*ms, 0), bond.Metered)
		sender, receiver := f.ends(seed)
		sim.Bulk(sender, receiver, 64_000)
		for range 4 {
			f.Run(3 * time.Second)
			f.Modems[0].Dead = true
			f.Run(800 * ms)
			f.Modems[0].Dead = false
		}
		assert.Less(t, bytesOver(metered), int64(30_000))
		f.Modems[0].Dead = true
		f.Run(5 * time.Second)
		assert.Greater(t, bytesOver(metered), int64(1e6))
	})
}
