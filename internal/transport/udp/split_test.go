package udp

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestSplit(t *testing.T) {
	for name, c := range map[string]struct {
		size, segment, maxPackets int
		want                      []int
	}{
		"empty":                 {0, 1200, 64, []int{0}},
		"one packet":            {70_000, 0, 1, []int{70_000}},
		"under one segment":     {100, 1200, 64, []int{100}},
		"fits":                  {3000, 1200, 64, []int{3000}},
		"singles":               {3000, 1200, 1, []int{1200, 1200, 600}},
		"too many packets":      {6500, 100, 64, []int{6300, 200}},
		"headers take a packet": {6400, 100, 64, []int{6300, 100}},
		"headers take several":  {640, 10, 64, []int{590, 50}},
		"headers just fit":      {6352, 100, 64, []int{6352}},
		"too many bytes":        {46 * 1472, 1472, 64, []int{44 * 1472, 2 * 1472}},
		"short tail just fits":  {maxWriteBytes, 1472, 64, []int{maxWriteBytes}},
		"segment above a write": {140_000, 70_000, 64, []int{70_000, 70_000}},
	} {
		whole := batch(netip.AddrPortFrom(loopback4, 1), c.size, c.segment)
		var heads []datagram.Batch
		var sizes []int
		for rest := whole; heads == nil || len(rest.Data) > 0; {
			var head datagram.Batch
			head, rest = split(rest, c.maxPackets)
			heads, sizes = append(heads, head), append(sizes, len(head.Data))
			assert.Equal(t, len(packetsOf(head)), head.Count(), name)
			assert.Equal(t, head.Count() > 1, head.Segment > 0, name)
		}
		assert.Equal(t, c.want, sizes, name)
		assert.Equal(t, packetsOf(whole), packetsOf(heads...), name)
	}
}
