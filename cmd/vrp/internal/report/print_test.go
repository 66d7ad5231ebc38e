package report

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/testbed/rig"
)

func TestPrinter(t *testing.T) {
	var out strings.Builder
	status := Status{Elapsed: 3 * time.Second, Rate: 6.2e6, RTT: 101 * time.Millisecond, UsableRate: 17e6, Repaired: 0.05, Dropped: 2}
	Printer{Out: &out}.Status(status)
	assert.Regexp(t, `3 s +6.2\d* Mbit/s +RTT +101.* ms +repaired +5.*% +lost +0% +dropped +2 +usable 17.* Mbit/s`, out.String())
	out.Reset()
	Printer{Out: &out, JSON: true}.Status(status)
	assert.JSONEq(t, `{"event":"status","time_s":3,"rate_bps":6200000,"rtt_ms":101,"repaired":0.05,"lost":0,"dropped":2,"usable_bps":17000000}`, out.String())
	out.Reset()
	printer := Printer{Out: &out, JSON: true, Interval: 100 * time.Millisecond}
	printer.Status(Status{Elapsed: 1303 * time.Millisecond, TargetRate: 2e6, Junk: 7, Trouble: Trouble{Standing: Displaced}})
	printer.KeyFrame()
	assert.Regexp(t, `"time_s":1.3,.*"target_bps":2000000,"junk_bytes":7,"trouble":"displaced"}\n{"event":"key_frame"}\n$`, out.String())
}

func TestRelayReports(t *testing.T) {
	var out bytes.Buffer
	viewer := ViewerStatus{Peer: roster.Peer{Addr: netip.MustParseAddrPort("192.0.2.1:7")}, RTT: time.Second}
	shed := viewer
	shed.Dropped = 4
	report := []StreamStatus{{Elapsed: 2 * time.Second, Name: "news", Rate: 3e6, Viewers: []ViewerStatus{viewer, shed}}}
	Printer{Out: &out}.Streams(report)
	assert.Regexp(t, `^ +2 s  /news  3.* Mbit/s  lost 0%  dropped 0  2 viewers\n +192.0.2.1:7 .* dropped  4\n$`, out.String())
	out.Reset()
	Printer{Out: &out, JSON: true}.Streams(report)
	lines := bytes.Split(out.Bytes(), []byte("\n"))
	assert.JSONEq(t, `{"event":"stream","time_s":2,"stream":"news","rate_bps":3000000,"lost":0,"dropped":0,"viewers":2}`, string(lines[0]))
	assert.JSONEq(t, `{"event":"viewer","time_s":2,"stream":"news","peer":"192.0.2.1:7","rtt_ms":1000,"repaired":0,"lost":0,"dropped":4}`, string(lines[2]))
}

func TestLinksLossesAndThePublisherAreShown(t *testing.T) {
	links := []Link{{"wwan0", vrp.PathActive, 2e6, 50 * time.Millisecond}, {"wwan1", vrp.PathDown, 0, 0}}
	const fields = `"links":[{"name":"wwan0","state":"active","rate_bps":2000000,"rtt_ms":50},{"name":"wwan1","state":"down","rate_bps":0,"rtt_ms":0}]`
	for json, wants := range map[bool][]string{
		false: {"lost upstream 25", "input lost 50", " Mbit/s]  [wwan1 down]\n", `from a\x1b at 192.0.2.1:7  [wwan0 2`},
		true:  {`"lost_upstream":0.25,"input_lost":0.5,` + fields, `"peer":"192.0.2.1:7"`, `"peer_name":"a\u001b"`, `"viewers":0,` + fields},
	} {
		var out strings.Builder
		p := Printer{Out: &out, JSON: json}
		p.Status(Status{LostUpstream: 0.25, InputLost: 0.5, Links: links})
		p.Streams([]StreamStatus{{
			Publisher: roster.Peer{Addr: netip.MustParseAddrPort("192.0.2.1:7")}, Label: roster.Label{Identity: rig.Identity("a"), Name: "a\x1b"}, Links: links,
		}})
		for _, want := range wants {
			assert.Contains(t, out.String(), want)
		}
	}
}
