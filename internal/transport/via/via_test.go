package via

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEntriesChooseLinksInOrderOfRank(t *testing.T) {
	with := func(name string, up bool, prefixes ...string) device {
		in := device{Name: name, Up: up}
		for _, p := range prefixes {
			in.Prefixes = append(in.Prefixes, netip.MustParsePrefix(p))
		}
		return in
	}
	host := []device{
		with("lo", true, "127.0.0.1/8"),
		with("eth0", true, "192.0.2.1/24", "192.0.2.2/24", "fe80::1/64", "fd00::1/64", "2001:db8::1/64"),
		with("wwan0", true, "10.0.0.1/30"),
		with("wwan1", false, "10.0.1.1/30"),
	}
	for entries, want := range map[string]string{
		"all":                   "192.0.2.1=0 2001:db8::1=0 10.0.0.1=0",
		"eth0=metered all":      "10.0.0.1=0 192.0.2.1=2 2001:db8::1=2",
		"wwan1 wwan0=backup":    "10.0.0.1=1",
		"192.0.2.2 127.0.0.9":   "192.0.2.2=0 127.0.0.9=0",
		"eth0 192.0.2.1=backup": "2001:db8::1=0 192.0.2.1=1",
	} {
		selection, err := parse(strings.Fields(entries))
		require.NoError(t, err)
		var got []string
		for _, link := range selection.links(host) {
			got = append(got, fmt.Sprintf("%v=%d", link.Addr, link.Rank))
		}
		assert.Equal(t, want, strings.Join(got, " "), entries)
		assert.Empty(t, selection.absent(host), entries)
	}
}
