package delta

import (
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
)

// Literal stands in place of an offset for bytes that the old file lacks.
const Literal = -1

const (
	leastBuffer = 1 << 20
	// filterBits for each block let about one offset in as many through to the map.
	filterBits = 64
	// wasteFactor bounds the strong hashing that finds nothing, as a multiple of the bytes that were read.
	// Without it, data made to match weak hashes would cost a block's work at every offset.
	wasteFactor = 4
)

// A Matcher looks for the blocks of one signature.
type Matcher struct {
	signature Signature
	leaving   uint64 // the weight of a block's first byte
	filter    []uint64
	shift     uint
	weak      map[uint32]struct{}
	blocks    map[blockSum]int
	buffer    []byte
	next      int // the block after the last that was found
	credit    int64
}

// NewMatcher takes a valid signature.
func NewMatcher(s Signature) *Matcher {
	count := len(s.Sums) / SumSize
	width := bits.Len(uint(max(1, count) * filterBits))
	m := &Matcher{
		signature: s, leaving: 1, filter: make([]uint64, 1<<width/64), shift: uint(32 - width),
		weak: make(map[uint32]struct{}, count), blocks: make(map[blockSum]int, count),
		buffer: make([]byte, 0, max(leastBuffer, 2*s.BlockSize)),
	}
	for range s.BlockSize {
		m.leaving *= multiplier
	}
	for i := count - 1; i >= 0; i-- { // so that the first of equal blocks stands
		sum := blockSum(s.Sums[i*SumSize:])
		weak := binary.BigEndian.Uint32(sum[:])
		m.filter[weak>>m.shift/64] |= 1 << (weak >> m.shift % 64)
		m.weak[weak], m.blocks[sum] = struct{}{}, i
	}
	return m
}

// Scan hands all that it reads to emit, in order: each piece with its offset in the old file, or Literal.
// A piece is good until emit returns.
func (m *Matcher) Scan(input io.Reader, emit func(piece []byte, from int64) error) error {
	size, data := m.signature.BlockSize, m.buffer
	for ended := false; !ended; {
		kept := copy(m.buffer[:len(data)], data)
		n, err := io.ReadFull(input, m.buffer[kept:cap(m.buffer)])
		ended = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !ended {
			return err
		}
		m.credit += wasteFactor * int64(n)
		for data = m.buffer[:kept+n]; len(data) >= size; {
			at, block, found := m.find(data)
			if at > 0 {
				if err := emit(data[:at], Literal); err != nil {
					return err
				}
			}
			data = data[at:]
			if found {
				if err := emit(data[:size], int64(block)*int64(size)); err != nil {
					return err
				}
				data, m.next = data[size:], block+1
			}
		}
	}
	if len(data) == 0 {
		return nil
	}
	return emit(data, Literal)
}

// find returns the first offset at which a block starts, or else the first at which none fits.
func (m *Matcher) find(data []byte) (at, block int, found bool) {
	size := m.signature.BlockSize
	if expected := m.signature.Sums[m.next*SumSize:]; len(expected) > 0 && strongOf(data[:size]) == strongSum(expected[weakSize:]) {
		return 0, m.next, true
	}
	filter, shift, leaving := m.filter, m.shift%32, m.leaving
	for h := polynomial(data[:size]); ; at++ {
		if bit := weakOf(h) >> shift; filter[bit/64]>>(bit%64)&1 != 0 {
			if block, found := m.confirm(weakOf(h), data[at:at+size]); found {
				return at, block, true
			}
		}
		if at+size == len(data) {
			return at + 1, 0, false
		}
		h = (h + (uint64(data[at+size]) - uint64(data[at])*leaving)) * multiplier
	}
}

func (m *Matcher) confirm(weak uint32, data []byte) (block int, found bool) {
	if _, likely := m.weak[weak]; !likely || m.credit <= 0 {
		return 0, false
	}
	block, found = m.blocks[sumOf(weak, strongOf(data))]
	if !found {
		m.credit -= int64(len(data))
	}
	return block, found
}
