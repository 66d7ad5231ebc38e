package gateway

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/plant"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
	"github.com/vrp/vrp/vrptest"
)

// stalling is an encoder that stops after a clip, and leaves its gateway running.
func (r *rig) stalling(clip [][]byte) Input {
	stalled, _ := io.Pipe()
	r.t.Cleanup(func() { stalled.Close() })
	return Input{Reader: io.MultiReader(r.encoder(clip).Reader, stalled), Kind: Datagrams}
}

func (r *rig) local(from Source, to ...Destination) *running {
	endpoint, _ := r.open(senderHost, receiverHost, false)
	return r.run(endpoint, from, to...)
}

func TestABackupTakesOverFromAGatewayWhoseEncoderHasStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newClub(t)
		relay, out := c.as("alice").relay(Relay{MaxViewers: 1}), c.player()
		viewer := c.as("alice").play("10.0.0.3", "news", out)
		c.as("bob").publish("news", c.stalling(tstest.Clip(70, 500)))
		time.Sleep(time.Second)
		c.as("carol").publish("news", c.encoder(tstest.Clip(330, 500)))
		c.sleepUntil(12 * time.Second)
		viewer.stop()
		relay.stop()
		out.resumesWithin(t, 6*time.Second, 70*pictureTime, 330)
		out.requireDecodable(t)
		assert.Equal(t, []string{"bob", "", "carol"}, []string{relay.reports[1][0].Label.Name, relay.reports[5][0].Label.Name, relay.reports[9][0].Label.Name})
		assert.Contains(t, relay.notices.String(), "Video has resumed\n", "with no count, since there is none")
	})
}

func TestTheRelayNamesEachWhoGoesOnAir(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		relay := r.relay(Relay{MaxViewers: 1})
		r.publish("news", r.encoder(tstest.Clip(240, 500)))
		time.Sleep(time.Second)
		r.publish("news", r.stalling(tstest.Clip(90, 500)))
		r.sleepUntil(7500 * ms)
		relay.stop()
		named := regexp.MustCompile(`Receiving from \S+`).FindAllString(relay.notices.String(), -1)
		require.Len(t, named, 3)
		assert.Equal(t, "Receiving from "+relay.reports[6][0].Publisher.Addr.String(), named[2])
		assert.Equal(t, named[0], named[2])
	})
}

func TestANameIsLookedUpForEachCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newClub(t)
		listen := func(host string, out io.Writer) *running {
			endpoint, _ := c.as("bob").open(host, "", true)
			from, err := NewReceiver(endpoint, Callee{}, true, 0)
			require.NoError(t, err)
			return c.run(endpoint, from, Output{Writer: out})
		}
		endpoint, _ := c.as("alice").open(senderHost, receiverHost, false)
		to, err := NewSender(endpoint, Callee{Host: "far.test:9000", Reach: func(context.Context) (netip.AddrPort, error) {
			switch at := time.Since(c.start); {
			case at < 3*time.Second, at > 20*time.Second:
				return netip.AddrPort{}, &net.DNSError{Err: "no such host", Name: "far.test"}
			case at < 7*time.Second:
				return netip.MustParseAddrPort("10.0.0.2:9000"), nil
			}
			return netip.MustParseAddrPort("10.0.0.3:9000"), nil
		}}, c.terms)
		require.NoError(t, err)
		sender := c.run(endpoint, c.encoder(tstest.Clip(900, 200)), to)
		for i, host := range []string{"10.0.0.2", "10.0.0.3", "10.0.0.3"} { // the last while the name server is out
			out := c.player()
			receiver := listen(host, out)
			c.sleepUntil([]time.Duration{7, 21, 28}[i] * time.Second)
			c.crash(receiver)
			assert.Greater(t, len(out.numbers), 45, i)
		}
		sender.stop()
		assert.Equal(t, report.Unresolved, sender.statuses[1].Standing)
	})
}

type recorderFunc func(media.Chunk) error

func (f recorderFunc) Write(c media.Chunk) error { return f(c) }

func TestAFullDiskIsReportedAndOutlasted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, cleanPath())
		g := r.local(r.encoder(tstest.Clip(300, 500)), &Recording{Name: "show.ts", Recorder: recorderFunc(func(media.Chunk) error {
			if at := time.Since(r.start); at > 1500*ms && at < 3500*ms {
				return syscall.ENOSPC
			}
			return nil
		})})
		r.sleepUntil(5500 * ms)
		g.stop()
		assert.ErrorIs(t, g.err, syscall.ENOSPC)
		assert.Equal(t, []report.Standing{report.NotRecording, report.Accepted}, []report.Standing{g.statuses[2].Standing, g.statuses[4].Standing})
		assert.Contains(t, g.notices.String(), "Recording show.ts again, with 2s missing")
	})
}

func TestARecordingGetsAllThatCameWhileItsDiskStalled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(150, 500)
		var recorded []byte
		g := r.local(r.stalling(clip), &Recording{Recorder: recorderFunc(func(c media.Chunk) error {
			r.sleepUntil(6 * time.Second)
			recorded = append(recorded, c.Data...)
			return nil
		})})
		r.sleepUntil(5800 * ms)
		g.stop()
		assert.True(t, bytes.Equal(slices.Concat(clip...), recorded))
	})
}

func TestANamedPipeHoldsNothingUpAndServesOneReaderAfterAnother(t *testing.T) {
	for _, kind := range []InputKind{File, Pipe} {
		synctest.Test(t, func(t *testing.T) {
			r, clip := newRig(t, cleanPath()), tstest.Clip(300, 500)
			readers, in := make(chan io.WriteCloser), file(clip)
			in.Kind = kind
			var beside bytes.Buffer
			g := r.local(in, &NamedPipe{Open: func() (io.WriteCloser, error) { return <-readers, nil }}, Output{Writer: &beside})
			for _, at := range []time.Duration{2700 * ms, 6300 * ms} {
				r.sleepUntil(at)
				reader, writer := io.Pipe()
				readers <- writer
				data := make([]byte, 200*media.PacketSize)
				_, err := io.ReadFull(reader, data)
				require.NoError(t, err)
				reader.Close()
				out := r.player()
				_, _ = out.Write(data)
				assert.Equal(t, 1, out.requireDecodable(t))
			}
			_, unread := io.Pipe()
			unread.Close()
			r.sleepUntil(12 * time.Second)
			readers <- unread
			require.NoError(t, g.wait())
			assert.True(t, bytes.Equal(slices.Concat(clip...), beside.Bytes()))
			assert.Equal(t, report.NoReceiver, g.statuses[1].Standing)
		})
	}
}

func TestThereIsAReasonWheneverNoStreamPasses(t *testing.T) {
	eitherWay(t, func(t *testing.T, senderListens bool) {
		r := newRig(t, cleanPath())
		out, in := io.Pipe()
		defer in.Close()
		endpoint, callee := r.open(receiverHost, senderHost, !senderListens)
		from, err := NewReceiver(endpoint, callee, false, 0)
		require.NoError(t, err)
		receiver := r.run(endpoint, from, Output{Writer: io.Discard})
		r.sleepUntil(1500 * ms)
		sender := r.sender(senderListens, Input{Reader: out, Kind: Datagrams})
		r.sleepUntil(5100 * ms)
		_, _ = in.Write(slices.Concat(tstest.Clip(5, 500)...))
		r.sleepUntil(10100 * ms)
		_, _ = in.Write(make([]byte, 5000))
		r.sleepUntil(11100 * ms)
		in.Close()
		_ = sender.wait()
		r.sleepUntil(12500 * ms)
		receiver.stop()
		words := func(g *running) (all []report.Standing) {
			for _, s := range g.statuses {
				assert.Equal(t, s.Rate > 0, s.Standing == report.Accepted, "at %v: %v", s.Elapsed, s.Standing)
				all = append(all, s.Standing)
			}
			return all
		}
		assert.Subset(t, words(sender), []report.Standing{report.NoInput, report.NotTS})
		alone := map[bool][]report.Standing{false: {report.NoSender, report.Ended}, true: {report.Unanswered}}[senderListens]
		assert.Subset(t, words(receiver), append(alone, report.Idle, report.NoInput))
	})
}

func TestADestinationThatTakesNothingIsAReason(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(90, 500)
		reader, unread := io.Pipe()
		defer reader.Close()
		for want, g := range map[report.Standing]*running{
			report.Blocked:    r.local(r.encoder(clip), Output{Writer: unread}),
			report.Failed:     r.local(r.encoder(clip), Output{Writer: brokenDisk{}}, Output{Writer: io.Discard}),
			report.NoReceiver: r.sender(true, file(clip)),
		} {
			r.sleepUntil(2500 * ms)
			g.stop()
			assert.Equal(t, want, g.statuses[1].Standing)
		}
	})
}

func TestEachLinkIsShownAndItsDeathAndReturnAreTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, sender, receiver := bondedShow(t, tstest.Show{Size: 4000}.Pictures(330),
			vrptest.Path{Rate: 5e6, RTT: 80 * ms}, vrptest.Path{Rate: 5e6, RTT: 30 * ms, Outages: []vrptest.Outage{{From: 3 * time.Second, To: 7 * time.Second}}})
		for _, g := range []*running{sender, receiver} {
			during, after := g.statuses[5], g.statuses[9]
			require.Len(t, during.Links, 2)
			assert.Equal(t, []vrp.PathState{vrp.PathActive, vrp.PathDown, vrp.PathActive}, []vrp.PathState{during.Links[0].State, during.Links[1].State, after.Links[1].State})
			assert.InEpsilon(t, during.Rate, during.Links[0].Rate, 0.15)
			assert.Less(t, during.Links[1].Rate, 10e3)
			var told []string
			for _, match := range regexp.MustCompile(`Link 10\.2\.\S+ with \S+ is (\w+)`).FindAllStringSubmatch(g.notices.String(), -1) {
				told = append(told, match[1])
			}
			assert.Equal(t, "up down up", strings.Join(told, " "))
		}
	})
}

func TestLossIsShownFromEndToEnd(t *testing.T) {
	for name, c := range map[string]struct{ atInput, onTheWay float64 }{"at the input": {0.1, 0}, "on the way to the relay": {0, 0.05}} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, cleanPath())
			r.terms = Terms{Tolerance: vrp.Tolerance{MaxLoss: 0.5}}
			m := r.modems(vrptest.Path{Rate: 20e6, RTT: 40 * ms, Loss: c.onTheWay, Seed: 1})
			relay, viewer := r.relay(Relay{Endpoint: m.listener(), MaxViewers: 1}), r.play("10.0.0.3", "news", io.Discard)
			in := r.encoder(tstest.Show{Size: 10_000}.Pictures(300))
			in.Counts = func() plant.Counts {
				due := float64(time.Since(r.start).Microseconds())
				return plant.Counts{Received: int64(due * (1 - c.atInput)), Lost: int64(due * c.atInput)}
			}
			publisher := m.send("news", in)
			require.NoError(t, viewer.wait())
			require.NoError(t, publisher.wait())
			relay.stop()
			var sent, relayed, seen float64
			for i := 2; i < 10; i++ {
				sent += publisher.statuses[i-1].Lost + publisher.statuses[i-1].InputLost
				relayed, seen = relayed+relay.reports[i-1][0].Lost, seen+viewer.statuses[i-1].Lost
				assert.Equal(t, viewer.statuses[i-1].Lost, viewer.statuses[i-1].LostUpstream, name)
			}
			assert.Greater(t, sent, 0.1, name)
			assert.InEpsilon(t, sent, relayed, 0.3, name)
			assert.InEpsilon(t, sent, seen, 0.35, name)
			assert.Equal(t, c.atInput > 0, strings.Contains(publisher.notices.String(), "on the way from the encoder"), name)
		})
	}
}
