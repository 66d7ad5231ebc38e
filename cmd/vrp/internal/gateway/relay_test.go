package gateway

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	netrig "github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
)

const relayHost = receiverHost // so that it is at rig.FarAddr

// A runningRelay's reports may be read once it has stopped.
type runningRelay struct {
	running
	reports [][]report.StreamStatus
}

func (r *rig) relay(settings Relay) *runningRelay {
	if settings.Endpoint == nil {
		settings.Endpoint, _ = r.open(relayHost, "", true)
	}
	ctx, cancel := context.WithCancel(context.Background())
	g := &runningRelay{running: running{cancel: cancel, done: make(chan struct{})}}
	settings.Terms, settings.Roster, settings.Interval = r.terms, r.roster, cmp.Or(r.interval, time.Second)
	settings.Status = func(s []report.StreamStatus) { g.reports = append(g.reports, s) }
	settings.Notice = func(text string) { g.notices.WriteString(text + "\n") }
	go func() {
		defer close(g.done)
		g.err = settings.Run(ctx)
		_ = settings.Endpoint.Close()
	}()
	r.t.Cleanup(g.stop)
	return g
}

func (r *rig) publish(name string, from Source) *running {
	endpoint, callee := r.open(senderHost, relayHost, false)
	callee.Name = name
	to, err := NewSender(endpoint, callee, r.terms)
	require.NoError(r.t, err)
	return r.run(endpoint, from, to)
}

func (r *rig) play(host, name string, out io.Writer) *running {
	endpoint, callee := r.open(host, relayHost, false)
	callee.Name = name
	from, err := NewReceiver(endpoint, callee, true, 0)
	require.NoError(r.t, err)
	return r.run(endpoint, from, Output{Writer: out})
}

func TestRelayKeepsStreamsApartAndChangesNoByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.relay(Relay{MaxViewers: 3})
		clips := map[string][][]byte{"news": tstest.Show{Size: 3000}.Pictures(90), "a/b": tstest.Clip(60, 2000), "": tstest.Clip(70, 1000)}
		outs, viewers := map[string]*bytes.Buffer{}, map[string]*running{}
		for name := range clips {
			outs[name] = &bytes.Buffer{}
			viewers[name] = r.play("10.0.0.3", name, outs[name])
		}
		time.Sleep(2500 * time.Millisecond)
		fourth := r.play("10.0.0.3", "news", io.Discard)
		for name, clip := range clips {
			r.publish(name, file(clip))
		}
		for name, clip := range clips {
			require.NoError(t, viewers[name].wait())
			assert.True(t, bytes.Equal(slices.Concat(clip...), outs[name].Bytes()), name)
			assert.Equal(t, report.Unpublished, viewers[name].statuses[1].Standing)
		}
		fourth.stop()
		assert.Equal(t, report.Full, fourth.statuses[0].Standing)
	})
}

func TestANewViewerStartsAtTheLastKeyFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Show{Size: 10_000}.Pictures(180)
		tables := clip[0][:2*media.PacketSize]
		for i := 30; i < len(clip); i += 30 { // tables need not come with key frames
			clip[i] = clip[i][len(tables):]
		}
		r.relay(Relay{MaxViewers: 1})
		r.publish("news", r.encoder(clip))
		r.sleepUntil(2500 * time.Millisecond)
		out := r.viewer()
		require.NoError(t, r.play("10.0.0.3", "news", out).wait())
		assert.Less(t, out.Pictures[0].At, 2900*time.Millisecond)
		assert.True(t, bytes.Equal(append(slices.Clone(tables), slices.Concat(clip[60:]...)...), out.data))
	})
}

func TestAViewerThatCannotCatchUpStartsAtTheNextKeyFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := cleanPath()
		path.Rate, path.Queue = 4e6, time.Second
		r, show := newRig(t, path), tstest.Show{Size: 10_000}
		clip := show.Pictures(420)
		for i := 30; i < len(clip); i += 30 {
			if i != 240 { // groups of 8 s
				clip[i] = bytes.Replace(clip[i], []byte{0, 0, 1, 0x65}, []byte{0, 0, 1, 0x41}, 1)
			}
		}
		r.relay(Relay{MaxViewers: 1})
		r.publish("news", r.encoder(clip))
		r.sleepUntil(6500 * time.Millisecond)
		out := r.viewer()
		require.NoError(t, r.play("10.0.0.3", "news", out).wait())
		assert.Less(t, out.Pictures[0].At, 7*time.Second)
		assert.Equal(t, 180, tstest.Within(out.Pictures, 600*time.Millisecond))
		assert.GreaterOrEqual(t, tstest.Within(out.Sounds, 600*time.Millisecond), 180)
	})
}

func TestASlowViewerIsShedAndCountedApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := cleanPath()
		path.Rate = 4e6 // for each pair of hosts, so two viewers on one host do not fit
		r, clip := newRig(t, path), tstest.Show{Size: 10_000}.Pictures(360)
		relay := r.relay(Relay{MaxViewers: 3})
		alone, crowded := r.viewer(), r.viewer()
		viewers := []*running{r.play("10.0.0.3", "news", alone), r.play("10.0.0.4", "news", crowded), r.play("10.0.0.4", "news", io.Discard)}
		time.Sleep(time.Second)
		r.publish("news", file(clip))
		for _, v := range viewers {
			require.NoError(t, v.wait())
		}
		relay.stop()
		assert.True(t, bytes.Equal(slices.Concat(clip...), alone.data))
		assert.Less(t, len(crowded.Pictures), 330)
		assert.GreaterOrEqual(t, len(crowded.Sounds), 355)
		dropped := map[string]int64{}
		for _, streams := range relay.reports {
			for _, v := range streams[0].Viewers {
				dropped[v.Peer.Addr.Addr().String()] += v.Dropped
			}
		}
		assert.Zero(t, dropped["10.0.0.3"])
		assert.Greater(t, dropped["10.0.0.4"], int64(60))
	})
}

func TestHolesFromTheFirstHopStayHoles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := cleanPath()
		path.Loss = 0.05
		r, clip := newRig(t, path), tstest.Show{Size: 10_000}.Pictures(120)
		r.terms = Terms{Lifetime: time.Minute}
		r.relay(Relay{MaxViewers: 1})
		out := r.viewer()
		viewer := r.play("10.0.0.3", "news", out)
		time.Sleep(2 * time.Second)
		r.terms.Tolerance.MaxLoss = 0.5
		r.publish("news", file(clip))
		require.NoError(t, viewer.wait())
		assert.Greater(t, len(out.Breaks), 10, "the counters show the holes")
		rest := slices.Concat(clip...)
		for p := range slices.Chunk(out.data, media.PacketSize) {
			_, after, found := bytes.Cut(rest, p)
			require.True(t, found, "a packet that was never sent")
			rest = after
		}
	})
}

func TestAPublisherThatMovesLosesNoPicture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, clip := netrig.NewWorld(t, cleanPath(), nil), tstest.Show{Size: 2000}.Pictures(150)
		r := &rig{t: t, network: w.Network, start: time.Now()}
		r.relay(Relay{Endpoint: w.Far, MaxViewers: 1})
		out := r.viewer()
		viewer := r.play("10.0.0.9", "news", out)
		time.Sleep(time.Second)
		to, err := NewSender(w.Near, Callee{Addr: netrig.FarAddr, Name: "news"}, Terms{})
		require.NoError(t, err)
		r.run(w.Near, file(clip), to)
		time.Sleep(2500 * time.Millisecond)
		w.Rebind(t)
		require.NoError(t, viewer.wait())
		assert.Len(t, out.Pictures, 150)
	})
}

func TestRulesSayWhoMayPublishAndPlay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, clip := newClub(t), tstest.Clip(600, 500)
		c.as("alice").relay(Relay{MaxViewers: 9, Publish: Rules{{"bob", "studio/*"}}, Play: Rules{{"c*", "studio/1"}}})
		assert.ErrorContains(t, c.as("carol").publish("studio/1", file(clip)).wait(), "may not use that stream")
		assert.ErrorContains(t, c.as("bob").publish("news", file(clip)).wait(), "may not use that stream")
		c.as("bob").publish("studio/1", c.encoder(clip))
		denied, allowed := c.player(), c.player()
		assert.ErrorContains(t, c.as("bob").play("10.0.0.3", "studio/1", denied).wait(), "may not use that stream")
		assert.Empty(t, denied.data)
		require.NoError(t, c.as("carol").play("10.0.0.3", "studio/1", allowed).wait())
		assert.Greater(t, len(allowed.numbers), 450)
	})
}

func TestChunksFromAnyoneButAPublisherAreIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newClub(t)
		c.as("alice").relay(Relay{MaxViewers: 1, Publish: Rules{{"bob", "*"}}})
		out := c.player()
		viewer := c.as("carol").play("10.0.0.3", "", out)
		endpoint, callee := c.as("carol").open(senderHost, relayHost, false)
		defer endpoint.Close()
		time.Sleep(time.Second)
		for _, f := range []vrp.Frame{control{kind: offer}.frame(peer{}), {Data: tstest.Clip(1, 500)[0], Channel: channel}} {
			_, err := endpoint.Send(t.Context(), callee.Addr, f)
			require.NoError(t, err)
		}
		time.Sleep(time.Second)
		viewer.stop()
		assert.Empty(t, out.data)
	})
}

func TestANameNeedsARelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		r.receiver(true, io.Discard)
		assert.ErrorContains(t, r.publish("news", file(tstest.Clip(1, 500))).wait(), "it is not a relay")
	})
}

func TestRules(t *testing.T) {
	id := netrig.Identity("dora")
	for text, allows := range map[string]bool{
		"a=b PC=news": true, "a=*=ne*": true, "*=*": true, id.String() + "=news": true,
		"a=news": false, "*=new": false, "*=news/*": false,
	} {
		rule, err := ParseRule(text)
		require.NoError(t, err, text)
		assert.Equal(t, allows, Rules{rule}.allow(roster.Label{Identity: id, Name: "a=b PC"}, "news"), text)
	}
	for _, text := range []string{"", "alice", "=news", "alice=", "alice=two words", "alice=*/x"} {
		_, err := ParseRule(text)
		assert.Error(t, err, text)
	}
}
