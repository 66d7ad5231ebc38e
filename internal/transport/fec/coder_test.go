package fec_test

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/fec"
)

// codedBlock returns random data shards, followed by their parity.
func codedBlock(t *testing.T, coder *fec.Coder, data, count, size int) [][]byte {
	t.Helper()
	random, shards := rand.NewChaCha8([32]byte{byte(data), byte(count)}), make([][]byte, data+count)
	for i := range shards {
		shards[i] = make([]byte, size)
		_, _ = random.Read(shards[i]) // in the parity too, which Encode must overwrite
	}
	require.NoError(t, coder.Encode(shards, data))
	return shards
}

func TestEveryChoiceOfEnoughShardsRecoversASmallBlock(t *testing.T) {
	var coder fec.Coder
	for data := 1; data <= 6; data++ {
		for count := 1; count <= 4; count++ {
			whole := codedBlock(t, &coder, data, count, 33)
			for lost := range uint(1) << len(whole) {
				shards := slices.Clone(whole)
				for i := range shards {
					if lost>>i&1 == 1 {
						shards[i] = nil
					}
				}
				err := coder.Recover(shards, data)
				if bits.OnesCount(lost) > count {
					require.Error(t, err, "%d+%d without %b", data, count, lost)
					continue
				}
				require.NoError(t, err, "%d+%d without %b", data, count, lost)
				require.Equal(t, whole[:data], shards[:data], "%d+%d without %b", data, count, lost)
			}
		}
	}
}

func TestLargeBlocksBearAsManyLossesAsTheyHaveParity(t *testing.T) {
	var coder fec.Coder
	random := rand.New(rand.NewPCG(1, 1))
	for _, b := range []struct{ data, count, size int }{
		{22, 6, 1400}, {fec.MaxData, 1, 1}, {1, fec.MaxParity, 65}, {fec.MaxData, fec.MaxParity, 100},
	} {
		whole := codedBlock(t, &coder, b.data, b.count, b.size)
		for range 10 {
			shards := slices.Clone(whole)
			for _, i := range random.Perm(len(shards))[:b.count] {
				shards[i] = make([]byte, 0, b.size) // as the core marks a loss
			}
			require.NoError(t, coder.Recover(shards, b.data), "%+v", b)
			require.Equal(t, whole[:b.data], shards[:b.data], "%+v", b)
		}
	}
}

// multiply works in GF(2^8), modulo x^8 + x^4 + x^3 + x^2 + 1.
func multiply(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}

// The matrix is part of the wire format, so a library that changed it must not pass unseen.
func TestParityIsWhatTheProtocolSpecifies(t *testing.T) {
	var inverse [256]byte
	for pair := range 1 << 16 {
		if a, b := byte(pair>>8), byte(pair); multiply(a, b) == 1 {
			inverse[a] = b
		}
	}
	var coder fec.Coder
	for _, b := range []struct{ data, count int }{{1, 1}, {5, 1}, {22, 6}, {fec.MaxData, fec.MaxParity}} {
		shards := codedBlock(t, &coder, b.data, b.count, 70)
		for i, got := range shards[b.data:] {
			want := make([]byte, len(got))
			for j, shard := range shards[:b.data] {
				for at, value := range shard {
					want[at] ^= multiply(value, inverse[(b.data+i)^j])
				}
			}
			require.Equal(t, want, got, "shard %d of %+v", i, b)
		}
	}

	example := [][]byte{[]byte("hi"), []byte("!\x00"), make([]byte, 2)}
	require.NoError(t, coder.Encode(example, 2))
	assert.Equal(t, []byte{0x2b, 0xba}, example[2], "the example in docs/protocol.md")
}

func TestCoderOutlastsMoreShapesThanItKeeps(t *testing.T) {
	var coder fec.Coder
	for shape := range 600 {
		data, count := 1+shape%20, 1+shape/20%15
		whole := codedBlock(t, &coder, data, count, 8)
		shards := append([][]byte{nil}, whole[1:]...)
		require.NoError(t, coder.Recover(shards, data))
		require.Equal(t, whole[0], shards[0], "%d+%d", data, count)
	}
}

func TestMisshapenBlocksAreErrors(t *testing.T) {
	var coder fec.Coder
	assert.Error(t, coder.Encode([][]byte{{1}, {2}}, 0), "no data")
	assert.Error(t, coder.Encode([][]byte{{1}, {2}}, 3), "more data than shards")
	assert.Error(t, coder.Encode([][]byte{{1}, {2, 3}, {0}}, 2), "unequal shards")
	assert.Error(t, coder.Recover([][]byte{nil, {2, 3}, {0}}, 2), "unequal shards")
}
