package metrics

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp"
)

func TestPathCountersRiseThoughSessionsEnd(t *testing.T) {
	var ledger pathLedger
	one, other := netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("192.0.2.2:1")
	modem := func(bytes int64) []vrp.PathStats {
		return []vrp.PathStats{{ID: 1, Interface: "wwan0", State: vrp.PathStandby, RTT: 50 * time.Millisecond, BytesOut: bytes}}
	}
	lines := func(peers map[netip.AddrPort][]vrp.PathStats) []string {
		return strings.Split(exposition("", []reading{{paths: ledger.read(peers)}}), "\n")
	}
	const labels = `{endpoint="0",path="1",interface="wwan0"`
	assert.Subset(t, lines(map[netip.AddrPort][]vrp.PathStats{one: modem(100), other: modem(20)}), []string{
		`vrp_paths` + labels + `,state="standby"} 2`,
		`vrp_path_rtt_max_seconds` + labels + `} 0.05`,
		`vrp_path_udp_bytes_total` + labels + `,direction="sent"} 120`,
	})
	assert.Contains(t, lines(map[netip.AddrPort][]vrp.PathStats{other: modem(25)}), `vrp_path_udp_bytes_total`+labels+`,direction="sent"} 125`)
	assert.Contains(t, lines(map[netip.AddrPort][]vrp.PathStats{other: modem(3)}), `vrp_path_udp_bytes_total`+labels+`,direction="sent"} 128`)
}
