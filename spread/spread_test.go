package spread_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/spread"
	"github.com/vrp/vrp/tolerance"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// numbered returns a frame of records that hold their own numbers, in four bytes.
func numbered(t *testing.T, count int) []byte {
	t.Helper()
	var records []byte
	for i := range count {
		records = binary.BigEndian.AppendUint32(records, uint32(i))
	}
	frame, err := spread.Append(nil, records, 4)
	require.NoError(t, err)
	return frame
}

func order(t *testing.T, count int) (numbers []int) {
	t.Helper()
	for record := range slices.Chunk(numbered(t, count), 4) {
		numbers = append(numbers, int(binary.BigEndian.Uint32(record)))
	}
	return numbers
}

// The values come from a program in another language, written from the package's doc.
func TestTheOrderNeverChanges(t *testing.T) {
	assert.Equal(t, []int{7, 2, 5, 8, 0, 3, 6, 9, 1, 4}, order(t, 10))
	for count, sum := range map[int]uint32{64: 0xa08af209, 65: 0x51bbe58a, 1000: 0xed117ca5, 83333: 0x939edd39, 307200: 0x79b160e8} {
		assert.Equal(t, sum, crc32.ChecksumIEEE(numbered(t, count)), "%d records", count)
	}
}

func TestRestoreUndoesAppendButForTheHoles(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var array spread.Array
	for count := range 400 {
		size, header := 1+random.IntN(18), random.IntN(7)
		records := noise(count * size)
		frame, err := spread.Append(noise(header), records, size)
		require.NoError(t, err)
		require.Equal(t, noise(header), frame[:header])

		var holes []tolerance.Range
		for range random.IntN(4) {
			start := random.IntN(len(frame) + 1)
			hole := tolerance.Range{Start: start, End: min(start+random.IntN(200), len(frame))}
			if count%2 == 0 {
				hole = hole.Cover(len(frame), size)
			}
			holes = append(holes, hole)
			clear(frame[hole.Start:hole.End])
		}
		came := make([]bool, count)
		for slot, i := range order(t, count) {
			start := header + slot*size
			came[i] = !slices.ContainsFunc(holes, func(h tolerance.Range) bool { return max(h.Start, start) < min(h.End, start+size) })
			if !came[i] {
				clear(records[i*size:][:size])
			}
		}
		require.NoError(t, array.Restore(frame, holes, header, size))
		require.True(t, slices.Equal(records, array.Records), "%d records of %d bytes, holes %v", count, size, holes)
		require.True(t, slices.Equal(came, array.Came), "%d records of %d bytes, holes %v", count, size, holes)
	}
}

func TestInputMayShareMemoryWithOutput(t *testing.T) {
	buffer := noise(1000)
	frame, err := spread.Append(buffer[:0], buffer, 4)
	require.NoError(t, err)
	array := spread.Array{Records: frame}
	require.NoError(t, array.Restore(frame, nil, 0, 4))
	assert.Equal(t, noise(1000), array.Records)
}

func TestBadInputIsRefused(t *testing.T) {
	for _, size := range []int{-1, 0, 5, 13} {
		frame, err := spread.Append([]byte("head"), noise(12), size)
		assert.ErrorIs(t, err, tolerance.ErrInvalid)
		assert.Equal(t, "head", string(frame))
	}
	for _, c := range []struct {
		header, size int
		hole         tolerance.Range
		want         string
	}{
		{header: -1, size: 1, want: "header is -1"},
		{header: 17, size: 1, want: "header is 17"},
		{header: 4, size: 0, want: "size is 0"},
		{header: 4, size: 8, want: "12 bytes are not a whole number"},
		{size: 4, hole: tolerance.Range{Start: -1, End: 4}, want: "holes[0]"},
		{size: 4, hole: tolerance.Range{Start: 8, End: 4}, want: "holes[0]"},
		{size: 4, hole: tolerance.Range{Start: 8, End: 17}, want: "holes[0]"},
	} {
		var array spread.Array
		err := array.Restore(noise(16), []tolerance.Range{c.hole}, c.header, c.size)
		assert.ErrorIs(t, err, tolerance.ErrInvalid)
		assert.ErrorContains(t, err, c.want)
		assert.Zero(t, array)
	}
}

// BenchmarkMegabyte restores a frame that has lost every other 1,400 bytes or so, as on a path of half the rate.
func BenchmarkMegabyte(b *testing.B) {
	for _, size := range []int{1, 2, 3, 4, 5, 12, 16, 20, 1280} {
		records := noise(1_000_000 / size * size)
		frame, err := spread.Append(nil, records, size)
		require.NoError(b, err)
		var holes []tolerance.Range
		for run, at := 1400/size*size, 0; at+run <= len(frame); at += 2 * run {
			holes = append(holes, tolerance.Range{Start: at, End: at + run})
		}
		b.Run(fmt.Sprintf("Append/%d", size), func(b *testing.B) {
			for b.Loop() {
				_, err = spread.Append(frame[:0], records, size)
			}
			require.NoError(b, err)
		})
		b.Run(fmt.Sprintf("Restore/%d", size), func(b *testing.B) {
			var array spread.Array
			for b.Loop() {
				err = array.Restore(frame, holes, 0, size)
			}
			require.NoError(b, err)
		})
	}
}

func Example() {
	frame, _ := spread.Append([]byte("head"), []byte("abcdefghijklmnopqrstuvwxyz"), 1)

	hole := tolerance.Range{Start: 10, End: 19} // the path takes a third of the letters, in one piece
	clear(frame[hole.Start:hole.End])

	var letters spread.Array
	_ = letters.Restore(frame, []tolerance.Range{hole}, len("head"), 1)
	for i, came := range letters.Came {
		if !came {
			letters.Records[i] = '.'
		}
	}
	fmt.Printf("%s\n", letters.Records)
	// Output: .bcde.gh.jk.mn.p.rs.uv.xy.
}
