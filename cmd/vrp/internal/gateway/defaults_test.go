package gateway

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/vrptest"
)

const ms = time.Millisecond

// bondedShow sends a clip over several modems with the default terms.
func bondedShow(t *testing.T, clip [][]byte, paths ...vrptest.Path) (out *viewer, sender, receiver *running) {
	r := newRig(t, cleanPath())
	r.terms.Latency = AutoLatency
	m := r.modems(paths...)
	endpoint := m.listener()
	from, err := NewReceiver(endpoint, Callee{}, true, 0)
	require.NoError(t, err)
	out = r.viewer()
	receiver, sender = r.run(endpoint, from, Output{Writer: out}), m.send("", file(clip))
	require.NoError(t, sender.wait())
	require.NoError(t, receiver.wait())
	return out, sender, receiver
}

func TestFourLossyModemsGiveCleanPictures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var paths []vrptest.Path
		for i := range 4 {
			paths = append(paths, vrptest.Path{Rate: 2.2e6, RTT: time.Duration(50+20*i) * ms, Loss: 0.005, Seed: uint64(i)})
		}
		clip := tstest.Show{Size: 23_500, KeySize: 50_000}.Pictures(540) // 6.2 Mbit/s
		out, _, _ := bondedShow(t, clip, paths...)
		late := tstest.Audit{Pictures: slices.DeleteFunc(out.Pictures, func(p tstest.Arrival) bool { return p.Number < 90 || slices.Contains(out.Breaks, p.Number) })}
		assert.GreaterOrEqual(t, late.Clean(time.Hour), 445)
	})
}

func TestLinksOfVeryDifferentRoundTripsDropNoPicture(t *testing.T) {
	for name, paths := range map[string][]vrptest.Path{
		"20 and 600":      {{Rate: 3e6, RTT: 20 * ms}, {Rate: 5e6, RTT: 600 * ms}},
		"600 and 20":      {{Rate: 5e6, RTT: 600 * ms}, {Rate: 3e6, RTT: 20 * ms}},
		"30, 150 and 400": {{Rate: 2e6, RTT: 30 * ms}, {Rate: 2e6, RTT: 150 * ms}, {Rate: 3e6, RTT: 400 * ms}},
		"20 and 250":      {{Rate: 3e6, RTT: 20 * ms}, {Rate: 4e6, RTT: 250 * ms}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				out, sender, _ := bondedShow(t, tstest.Show{Size: 18_000, KeySize: 50_000}.Pictures(450), paths...) // 4.8 Mbit/s
				assert.Equal(t, 450, out.Clean(time.Hour), sender.notices.String())
				assert.Empty(t, out.Breaks)
			})
		})
	}
}

func TestSoundSurvivesAPathFarSlowerThanTheStream(t *testing.T) {
	for _, path := range []vrptest.Path{
		{Rate: 0.6e6, RTT: 60 * ms, Loss: 0.02}, {Rate: 0.3e6, RTT: 60 * ms, Loss: 0.01}, {Rate: 0.45e6, RTT: 100 * ms, Loss: 0.05}, {Rate: 0.3e6, RTT: 40 * ms, Loss: 0.03, Queue: 500 * ms},
		{Rate: 0.6e6, RTT: 200 * ms, Loss: 0.02}, {Rate: 0.6e6, RTT: 60 * ms, Loss: 0.02, Queue: time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, path)
			r.terms.Latency = AutoLatency
			out := r.viewer()
			receiver := r.receiver(true, out)
			r.sender(false, r.encoder(tstest.Show{Size: 10_400, KeySize: 42_000}.Pictures(600))) // 3 Mbit/s
			r.sleepUntil(24 * time.Second)
			receiver.stop()
			assert.GreaterOrEqual(t, len(out.Sounds), 582, "%+v", path)
		})
	}
}

func TestTheLatencyFollowsThePathAndThePlayout(t *testing.T) {
	for playout, want := range map[time.Duration]time.Duration{0: 500 * ms, 120 * ms: 90 * ms, time.Minute: longestAutoLatency} {
		eitherWay(t, func(t *testing.T, senderListens bool) {
			r := newRig(t, cleanPath())
			r.terms.Latency, r.playout = AutoLatency, playout
			receiver := r.receiver(!senderListens, io.Discard)
			r.sender(senderListens, r.encoder(tstest.Clip(120, 500)))
			r.sleepUntil(3500 * ms)
			receiver.stop()
			assert.InEpsilon(t, want, receiver.statuses[2].Latency, 0.02)
		})
	}
	assert.Equal(t, 40*ms, Terms{Latency: 40 * ms}.latency(time.Second, time.Second))
	assert.Equal(t, 150*ms, Terms{Latency: AutoLatency, Lifetime: 300 * ms}.latency(100*ms, 0))
}

func TestALateViewerKeepsEveryPictureOnAPathThatIsFastEnough(t *testing.T) {
	for _, c := range []struct {
		rate  float64
		group int
		joins time.Duration
	}{{3.5e6, 60, 3500 * ms}, {3.2e6, 60, 3800 * ms}, {30e6, 120, 3700 * ms}} {
		synctest.Test(t, func(t *testing.T) {
			r, clip := newRig(t, vrptest.Path{Rate: c.rate, RTT: 60 * ms}), tstest.Show{Size: 10_000}.Pictures(420) // 2.7 Mbit/s
			for i := range clip {
				if i%c.group != 0 {
					clip[i] = bytes.Replace(clip[i], []byte{0, 0, 1, 0x65}, []byte{0, 0, 1, 0x41}, 1)
				}
			}
			r.relay(Relay{MaxViewers: 1})
			r.publish("news", r.encoder(clip))
			r.sleepUntil(c.joins)
			out := r.viewer()
			require.NoError(t, r.play("10.0.0.3", "news", out).wait())
			first := int(c.joins/pictureTime) / c.group * c.group
			assert.Len(t, out.Pictures, 420-first, c)
			assert.True(t, bytes.Equal(slices.Concat(clip[first:]...), out.data), c)
		})
	}
}
