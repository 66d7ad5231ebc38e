package datagram

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var peers = []netip.AddrPort{netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("192.0.2.1:2")}

func add(b *Batch, sizes ...int) {
	for _, size := range sizes {
		b.Add(b.Next(size)[:size], peers[0], netip.Addr{})
	}
}

func lengths(b *Batch) (packets []int) {
	for _, train := range b.Trains {
		packets = append(packets, len(slices.Collect(train.Packets())))
	}
	return packets
}

func TestWhereTrainsEnd(t *testing.T) {
	for name, c := range map[string]struct{ sizes, want []int }{
		"after a shorter packet": {[]int{100, 100, 50, 50}, []int{3, 1}},
		"before a longer packet": {[]int{50, 100, 100}, []int{1, 2}},
		"at MaxPackets":          {slices.Repeat([]int{10}, 70), []int{64, 6}},
		"at MaxBytes":            {slices.Repeat([]int{1472}, 50), []int{44, 6}},
	} {
		b := NewBatch(1 << 17)
		add(b, c.sizes...)
		assert.Equal(t, c.want, lengths(b), name)
	}
}

func TestSealedBatchFillsWithTrains(t *testing.T) {
	b := NewBatch(1000)
	for b.Next(1) != nil {
		add(b, 1)
		b.Seal()
	}
	assert.Len(t, b.Trains, maxTrains)
	b.Reset()
	assert.Equal(t, 1000, cap(b.Next(1000)))
	assert.Nil(t, b.Next(1001))
}

func TestPacketsComeOutAsTheyWentIn(t *testing.T) {
	type packet struct {
		data  []byte
		peer  netip.AddrPort
		local netip.Addr
	}
	random, b := rand.New(rand.NewPCG(1, 1)), NewBatch(1<<16)
	rarely := func() int { return random.IntN(20) / 19 }
	for range 100 {
		b.Reset()
		var want, got []packet
		for room := b.Next(500); room != nil; room = b.Next(500) {
			data := bytes.Repeat([]byte{byte(len(want))}, 500-rarely()*random.IntN(500))
			p := packet{data, peers[rarely()], []netip.Addr{{}, netip.IPv6Loopback()}[rarely()]}
			b.Add(append(room, data...), p.peer, p.local)
			want = append(want, p)
		}
		for _, train := range b.Trains {
			for data := range train.Packets() {
				got = append(got, packet{data, train.Peer, train.Local})
			}
		}
		require.Equal(t, want, got)
		require.Less(t, len(b.Trains), len(want)/2)
	}
}

func TestTrainWithoutASegmentIsOnePacket(t *testing.T) {
	assert.Equal(t, [][]byte{[]byte("abc")}, slices.Collect(Train{Data: []byte("abc")}.Packets()))
}
