package datagram_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestDealKeepsEachPeersTrainsTogetherAndInOrder(t *testing.T) {
	// A letter is a peer, and a digit a train's place among its own.
	trainsOf := func(names ...string) (trains []datagram.Train) {
		for _, name := range names {
			trains = append(trains, datagram.Train{Data: []byte(name), Peer: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(name[0]))})
		}
		return trains
	}
	hands := make([][]datagram.Train, 2)
	assert.Equal(t, 2, datagram.Deal(trainsOf("a1", "a2", "b1", "c1", "b2", "d1", "a3"), hands))
	assert.Equal(t, [][]datagram.Train{trainsOf("a1", "a2", "c1", "a3"), trainsOf("b1", "b2", "d1")}, hands)
	assert.Equal(t, 1, datagram.Deal(trainsOf("a1", "a2"), make([][]datagram.Train, 4)))
}
