package gateway

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/wire"
)

// speakAnotherVersion answers each Hello as a later release would.
func (r *rig) speakAnotherVersion(host string) {
	conn, err := r.network.Listen(host + ":9000")
	require.NoError(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	go func() {
		for packet := make([]byte, 2000); ; {
			n, from, err := conn.ReadFrom(packet)
			if err != nil {
				return
			}
			var h wire.Header
			if _, err := h.Parse(packet[:n]); err == nil && h.Type == wire.TypeHello {
				_, _ = conn.WriteTo((&wire.Header{Type: wire.TypeVersion, Destination: h.Source, Version: wire.Version + 1}).Append(nil), from)
			}
		}
	}()
}

func TestTheReportsSayWhyACallIsRefused(t *testing.T) {
	mute := func(r *rig, host string) {
		endpoint, _ := r.open(host, "", true)
		r.t.Cleanup(func() { endpoint.Close() })
	}
	for word, c := range map[string]struct {
		replace func(c club, host string)
		reason  string
	}{
		"refused":     {func(c club, host string) { c.speakAnotherVersion(host) }, "speaks wire version"},
		"wrong_key":   {func(c club, host string) { mute(c.rig, host) }, "we have an identity, and the peer has none"},
		"not_gateway": {func(c club, host string) { mute(c.as("bob"), host) }, "is not running 'vrp stream'"},
		"untrusted": {func(c club, host string) {
			c.trust("bob")
			time.Sleep(time.Second)
			mute(c.as("bob"), host)
		}, "does not trust our identity"},
	} {
		for how, crashes := range map[string]bool{"after a goodbye": false, "after a crash": true} {
			t.Run(word+" "+how, func(t *testing.T) {
				eitherWay(t, func(t *testing.T, senderListens bool) {
					club, clip := newClub(t), tstest.Clip(900, 200)
					var listener, caller *running
					host := receiverHost
					if senderListens {
						host, listener, caller = senderHost, club.as("bob").sender(true, club.encoder(clip)), club.as("alice").receiver(false, io.Discard)
					} else {
						listener, caller = club.as("bob").receiver(true, io.Discard), club.as("alice").sender(false, club.encoder(clip))
					}
					time.Sleep(2 * time.Second)
					if crashes {
						club.crash(listener)
					}
					listener.stop()
					c.replace(club, host)
					club.sleepUntil(29 * time.Second)
					caller.stop()
					for _, s := range caller.statuses[13:] {
						var line, event strings.Builder
						report.Printer{Out: &line, Explain: error.Error}.Status(s)
						report.Printer{Out: &event, Explain: error.Error, JSON: true}.Status(s)
						require.Contains(t, line.String(), c.reason)
						assert.Contains(t, event.String(), `"trouble":"`+word+`"`)
					}
				})
			})
		}
	}
}

func TestAnAnswerThatWasOvertakenIsIgnored(t *testing.T) {
	r, m := &remote{}, newMonitor(nil)
	require.NoError(t, r.hear(m, peer{session: 1}, control{serial: 8, standing: report.Accepted}))
	require.NoError(t, r.hear(m, peer{session: 1}, control{serial: 7, standing: report.Full}))
	assert.Equal(t, report.Accepted, r.standing())
	require.NoError(t, r.hear(m, peer{session: 2}, control{serial: 1, standing: report.Taken}))
	assert.Equal(t, report.Taken, r.standing(), "a listener that restarts counts afresh")
}
