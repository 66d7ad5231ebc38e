package datagram_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestDealKeepsEachPeersBatchesTogetherAndInOrder(t *testing.T) {
	// A letter is a peer, and a digit a batch's place among its own.
	batchesOf := func(names ...string) (batches []datagram.Batch) {
		for _, name := range names {
			batches = append(batches, datagram.Batch{Data: []byte(name), Peer: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(name[0]))})
		}
		return batches
	}
	hands := make([][]datagram.Batch, 2)
	assert.Equal(t, 2, datagram.Deal(batchesOf("a1", "a2", "b1", "c1", "b2", "d1", "a3"), hands))
	assert.Equal(t, [][]datagram.Batch{batchesOf("a1", "a2", "c1", "a3"), batchesOf("b1", "b2", "d1")}, hands)
	assert.Equal(t, 1, datagram.Deal(batchesOf("a1", "a2"), make([][]datagram.Batch, 4)))
}
