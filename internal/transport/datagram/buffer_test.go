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

func add(b *Buffer, sizes ...int) {
	for _, size := range sizes {
		b.Add(b.Next(size)[:size], peers[0], netip.Addr{}, NotECT)
	}
}

func lengths(b *Buffer) (packets []int) {
	for _, batch := range b.Batches {
		packets = append(packets, len(slices.Collect(batch.Packets())))
	}
	return packets
}

func TestWhereBatchesEnd(t *testing.T) {
	for name, c := range map[string]struct{ sizes, want []int }{
		"after a shorter packet": {[]int{100, 100, 50, 50}, []int{3, 1}},
		"before a longer packet": {[]int{50, 100, 100}, []int{1, 2}},
		"at MaxPackets":          {slices.Repeat([]int{10}, 70), []int{64, 6}},
		"at MaxBytes":            {slices.Repeat([]int{1472}, 50), []int{44, 6}},
	} {
		b := NewBuffer(1 << 17)
		add(b, c.sizes...)
		assert.Equal(t, c.want, lengths(b), name)
	}
}

func TestSealedBufferFillsWithBatches(t *testing.T) {
	b := NewBuffer(1000)
	for b.Next(1) != nil {
		add(b, 1)
		b.EndBatch()
	}
	assert.Len(t, b.Batches, maxBatches)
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
	random, b := rand.New(rand.NewPCG(1, 1)), NewBuffer(1<<16)
	rarely := func() int { return random.IntN(20) / 19 }
	for range 100 {
		b.Reset()
		var want, got []packet
		for room := b.Next(500); room != nil; room = b.Next(500) {
			data := bytes.Repeat([]byte{byte(len(want))}, 500-rarely()*random.IntN(500))
			p := packet{data, peers[rarely()], []netip.Addr{{}, netip.IPv6Loopback()}[rarely()]}
			b.Add(append(room, data...), p.peer, p.local, NotECT)
			want = append(want, p)
		}
		for _, batch := range b.Batches {
			for data := range batch.Packets() {
				got = append(got, packet{data, batch.Peer, batch.Local})
			}
		}
		require.Equal(t, want, got)
		require.Less(t, len(b.Batches), len(want)/2)
	}
}

func TestBatchWithoutASegmentIsOnePacket(t *testing.T) {
	assert.Equal(t, [][]byte{[]byte("abc")}, slices.Collect(Batch{Data: []byte("abc")}.Packets()))
}
