package delta

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// rebuild returns how many bytes had to be sent.
func rebuild(t *testing.T, old, changed []byte) (literal int) {
	signature, err := Sign(bytes.NewReader(old), int64(len(old)))
	require.NoError(t, err)
	require.True(t, signature.Valid())
	var built []byte
	require.NoError(t, NewMatcher(signature).Scan(iotest.HalfReader(bytes.NewReader(changed)), func(piece []byte, from int64) error {
		if from == Literal {
			literal += len(piece)
		} else {
			piece = old[from:][:len(piece)]
		}
		built = append(built, piece...)
		return nil
	}))
	require.True(t, bytes.Equal(changed, built))
	return literal
}

func TestAnEditCostsItsBytesAndTwoBlocks(t *testing.T) {
	for seed := range byte(30) {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		old := noise(seed, random.IntN(3*leastBuffer)+10_000)
		changed, block := slices.Clone(old), blockSize(int64(len(old)))
		budget := block // for the end
		for range random.IntN(4) {
			at, added := random.IntN(len(changed)-1000), noise(seed+100, random.IntN(1000))
			changed = slices.Replace(changed, at, at+random.IntN(1000), added...)
			budget += len(added) + 2*block
		}
		assert.Less(t, rebuild(t, old, changed), budget, seed)
	}
}

func TestOddFilesAreRebuilt(t *testing.T) {
	zeros, a, b := make([]byte, 2*leastBuffer), noise(1, 8*LeastBlock), noise(2, 8*LeastBlock)
	assert.Zero(t, rebuild(t, slices.Concat(a, b), slices.Concat(b, a, b)))
	assert.Equal(t, 1, rebuild(t, zeros, slices.Concat([]byte{1}, zeros)))
	assert.Equal(t, len(b), rebuild(t, a, b))
	assert.Equal(t, len(b), rebuild(t, nil, b))
	assert.Zero(t, rebuild(t, a, nil))
}

func TestWeakHashesThatAlwaysMatchUseUpTheirCredit(t *testing.T) {
	zeros := make([]byte, leastBuffer)
	sum := sumOf(weakOf(polynomial(zeros[:LeastBlock])), strongSum{1})
	m := NewMatcher(Signature{LeastBlock, sum[:]})
	require.NoError(t, m.Scan(bytes.NewReader(zeros), func([]byte, int64) error { return nil }))
	assert.InDelta(t, 0, m.credit, LeastBlock)
}

func TestSignaturesStayBounded(t *testing.T) {
	for size := int64(1); size <= 4<<40; size *= 2 {
		assert.LessOrEqual(t, size/int64(blockSize(size))*SumSize, int64(MostSums))
	}
	for _, bad := range []Signature{{0, nil}, {MostBlock + 1, nil}, {LeastBlock, make([]byte, SumSize+1)}} {
		assert.False(t, bad.Valid())
	}
}
