// Package delta finds the blocks of an old file in a new one, at any offset. The method is that of
// Tridgell and Mackerras, "The rsync algorithm" (1996): a weak hash rolls over every offset, and a strong
// one confirms what it finds.
package delta

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"math"
)

const (
	weakSize   = 4
	strongSize = 12
	// SumSize is what a signature holds for each block: its weak hash, and then its strong one.
	SumSize = weakSize + strongSize

	// LeastBlock is the smallest size of a block.
	LeastBlock = 2 << 10
	// MostBlock is the largest.
	MostBlock = 16 << 20
	// MostSums bounds a signature, in bytes.
	MostSums = 4 << 20
)

// A Signature describes the whole blocks of a file. A shorter one at the end is left out.
type Signature struct {
	BlockSize int
	Sums      []byte
}

// Valid reports whether a signature that came from elsewhere can be used.
func (s Signature) Valid() bool {
	return s.BlockSize >= LeastBlock && s.BlockSize <= MostBlock && len(s.Sums) <= MostSums && len(s.Sums)%SumSize == 0
}

// blockSize is near the square root, which balances the signature against what one change costs.
func blockSize(size int64) int {
	ideal := max(int64(math.Sqrt(float64(size))), size/(MostSums/SumSize))
	return int(min(MostBlock, (ideal/LeastBlock+1)*LeastBlock))
}

// Sign reads size bytes. Beyond 4 TiB it describes only the start, and reads no further.
func Sign(file io.Reader, size int64) (Signature, error) {
	s := Signature{BlockSize: blockSize(size)}
	blocks := int(min(size/int64(s.BlockSize), MostSums/SumSize))
	s.Sums = make([]byte, 0, blocks*SumSize)
	block := make([]byte, s.BlockSize)
	for range blocks {
		if _, err := io.ReadFull(file, block); err != nil {
			return Signature{}, err
		}
		sum := sumOf(weakOf(polynomial(block)), strongOf(block))
		s.Sums = append(s.Sums, sum[:]...)
	}
	return s, nil
}

type (
	blockSum  [SumSize]byte
	strongSum [strongSize]byte
)

func sumOf(weak uint32, strong strongSum) (sum blockSum) {
	binary.BigEndian.PutUint32(sum[:], weak)
	copy(sum[weakSize:], strong[:])
	return sum
}

func strongOf(block []byte) strongSum {
	sum := sha256.Sum256(block)
	return strongSum(sum[:strongSize])
}

// multiplier is odd and has well-mixed bits: it is 2^64 over the golden ratio.
const multiplier = 0x9E3779B97F4A7C15

// polynomial starts at zero, and for each byte adds it and multiplies, modulo 2^64.
func polynomial(block []byte) (h uint64) {
	const (
		m1 = multiplier
		m2 = m1 * m1 % (1 << 64)
		m3 = m2 * m1 % (1 << 64)
		m4 = m3 * m1 % (1 << 64)
	)
	for ; len(block) >= 4; block = block[4:] { // four at a time, so that the products need not wait for each other
		h = h*m4 + (uint64(block[0])*m4 + uint64(block[1])*m3 + uint64(block[2])*m2 + uint64(block[3])*m1)
	}
	for _, b := range block {
		h = (h + uint64(b)) * m1
	}
	return h
}

// weakOf takes the high bits, which depend on all the others.
func weakOf(polynomial uint64) uint32 { return uint32(polynomial >> 32) }
