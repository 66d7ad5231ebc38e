package media

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/tstest"
)

func cutAll(stream []byte, pieceSize int) (chunks []Chunk) {
	var c Cutter
	for piece := range slices.Chunk(stream, pieceSize) {
		chunks = append(chunks, c.Cut(piece)...)
	}
	return append(chunks, c.Flush()...)
}

func dataOf(chunks []Chunk) (data [][]byte) {
	for _, c := range chunks {
		data = append(data, c.Data)
	}
	return data
}

// pattern draws a chunk's packets: C for critical, and a dot for the others.
func pattern(c Chunk) string {
	marks := bytes.Repeat([]byte{'.'}, len(c.Data)/PacketSize)
	for _, r := range c.Frame(vrp.Tolerance{}).Tolerance.Critical {
		for at := r.Start; at < r.End; at += PacketSize {
			marks[at/PacketSize] = 'C'
		}
	}
	return string(marks)
}

func noise(size int) []byte {
	junk := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(junk)
	return junk
}

func TestCutsAtPicturesWhateverTheDatagramSize(t *testing.T) {
	clip := tstest.Clip(32, 1000)
	for _, size := range []int{1, 187, 188, 189, 1316, 1472, 65000} {
		chunks := cutAll(slices.Concat(clip...), size)
		require.Equal(t, clip, dataOf(chunks), size)
		for i, c := range chunks {
			assert.True(t, c.Picture)
			assert.Equal(t, i%30 == 0, c.KeyFrame)
			assert.Equal(t, time.Duration(i)*time.Second/30, c.Time)
		}
	}
}

func TestWhatIsCritical(t *testing.T) {
	const payload, pesHeader = 184, 14
	slice := func(size int) []byte { return tstest.Unit(0x41, size) }
	picture := func(units ...[]byte) []byte { return slices.Concat(tstest.Tables(), tstest.Picture(0, units...)) }
	for name, c := range map[string]struct {
		stream []byte
		want   string
	}{
		"tables, header and audio": {slices.Concat(picture(slice(700)), tstest.Audio()), "CCC...CC"},
		"key frame":                {picture(tstest.Unit(0x65, 700)), "CCCCCC"},
		"long parameter set":       {picture(tstest.Unit(0x67, 300), slice(400)), "CCCC.."},
		"parameter set in between": {picture(slice(400), tstest.Unit(0x68, 10), slice(400)), "CCC.C.."},
		"start code across two":    {picture(slice(2*payload-pesHeader-2), tstest.Unit(0x68, 10), slice(300)), "CCCCC."},
		"padding":                  {slices.Concat(picture(slice(100), tstest.Unit(12, 200)), tstest.Packets(nullPID, []byte{0})), "CCC.."},
		"no program map yet":       {tstest.Picture(0, slice(700)), "CCCC"},
		"damaged program map":      {bytes.Replace(picture(slice(700)), []byte{0x2f, 0x44}, []byte{0, 0}, 1), "CCCCCC"},
	} {
		chunks := cutAll(c.stream, 1472)
		require.Len(t, chunks, 1, name)
		assert.Equal(t, c.want, pattern(chunks[0]), name)
	}
}

func TestProgramMapAcrossPackets(t *testing.T) {
	descriptors := append([]byte{0x80, 250}, make([]byte, 250)...)
	section := slices.Concat([]byte{pmtTable, 0xB1, 14, 0, 1, 0xC1, 0, 0, 0xE1, 0, 0xF0, 252}, descriptors, []byte{0x24, 0xE1, 0, 0xF0, 0})
	chunks := cutAll(slices.Concat(tstest.Tables()[:PacketSize], programMap(section), tstest.Picture(0, tstest.Unit(1<<1, 500))), 1472)
	assert.Equal(t, "CCCC..", pattern(chunks[0]))
}

func TestKeyFrameStaysCriticalAcrossAFlush(t *testing.T) {
	var c Cutter
	stream := tstest.Clip(1, 2000)[0]
	chunks := slices.Concat(c.Cut(stream[:1472]), c.Flush(), c.Cut(stream[1472:]), c.Flush())
	require.Equal(t, [][]byte{stream[:1316], stream[1316:]}, dataOf(chunks))
	assert.False(t, chunks[1].Picture)
	assert.NotContains(t, pattern(chunks[1]), ".")
}

func TestResynchronises(t *testing.T) {
	clip := tstest.Clip(3, 1000)
	for name, junk := range map[string][]byte{
		"one byte":      {0},
		"noise":         noise(50_000),
		"sync bytes":    bytes.Repeat([]byte{syncByte}, 1000),
		"half a packet": clip[1][:100],
	} {
		chunks := cutAll(slices.Concat(junk, clip[0], junk, clip[1], clip[2]), 1<<20)
		assert.Equal(t, clip, dataOf(chunks), name)
	}
}

func TestClockWrapsAndIgnoresJumps(t *testing.T) {
	var stream []byte
	for _, ticks := range []uint64{tickMask - 8999, 0, 9000, 1 << 30, 1<<30 + 9000, 500} {
		stream = append(stream, tstest.Picture(ticks, tstest.Unit(0x41, 200))...)
	}
	var times []int64
	for _, c := range cutAll(stream, 1316) {
		times = append(times, c.Time.Milliseconds())
	}
	assert.Equal(t, []int64{0, 100, 200, 200, 300, 300}, times)
}

func TestAppendIntact(t *testing.T) {
	data := noise(5 * PacketSize)
	for _, c := range []struct {
		holes []vrp.Range
		kept  []int
	}{
		{nil, []int{0, 1, 2, 3, 4}},
		{[]vrp.Range{{Start: 188, End: 376}}, []int{0, 2, 3, 4}},
		{[]vrp.Range{{Start: 187, End: 189}}, []int{2, 3, 4}},
		{[]vrp.Range{{Start: 200, End: 210}, {Start: 220, End: 230}, {Start: 939, End: 940}}, []int{0, 2, 3}},
		{[]vrp.Range{{Start: 0, End: 940}}, nil},
	} {
		var want []byte
		for _, i := range c.kept {
			want = append(want, data[i*PacketSize:][:PacketSize]...)
		}
		assert.Equal(t, want, AppendIntact(nil, &vrp.Message{Data: data, Holes: c.holes}), c.holes)
	}
}

func TestGateKeepsAudioAndResumesAtAKeyFrame(t *testing.T) {
	var gate Gate
	for i, c := range cutAll(slices.Concat(tstest.Clip(33, 500)...), 1316) {
		if i == 5 {
			gate.Interrupt()
		}
		want := c.Data
		if i >= 5 && i < 30 {
			want = tstest.Audio()
		}
		assert.Equal(t, want, gate.Filter(c).Data, i)
	}
}

func TestGateKeepsTheClock(t *testing.T) {
	var (
		gate  Gate
		audit tstest.Audit
	)
	for i, c := range cutAll(slices.Concat(tstest.Show{Size: 1000}.Pictures(30)...), 1316) {
		if i == 5 {
			gate.Interrupt()
		}
		audit.Read(0, gate.Filter(c).Data)
	}
	assert.Equal(t, []int{0, 1, 2, 3, 4}, tstest.Numbers(audit.Pictures))
	assert.Equal(t, []int{0, 3, 6, 9, 12, 15, 18, 21, 24, 27}, tstest.Numbers(audit.Clocks))
	assert.Empty(t, audit.Breaks)
}

func TestGateGivesUpOnAStreamWithoutKeyFrames(t *testing.T) {
	var gate Gate
	gate.Interrupt()
	for second := range 12 {
		c := cutAll(tstest.Picture(0, tstest.Unit(0x41, 500)), 1316)[0]
		c.Time = time.Duration(second) * time.Second
		assert.Equal(t, second >= 10, gate.Filter(c).Picture, second)
	}
}

func FuzzCutter(f *testing.F) {
	f.Add(slices.Concat(tstest.Clip(2, 300)...), uint8(100))
	f.Add(slices.Concat(noise(300), tstest.Clip(1, 300)[0]), uint8(7))
	f.Fuzz(func(t *testing.T, stream []byte, size uint8) {
		var (
			c      Cutter
			chunks []Chunk
		)
		for piece := range slices.Chunk(stream, int(size)+1) {
			chunks = append(chunks, c.Cut(piece)...)
		}
		accounted := 0
		for _, chunk := range append(chunks, c.Flush()...) {
			accounted += len(chunk.Data)
			require.Zero(t, len(chunk.Data)%PacketSize)
			require.NoError(t, chunk.Frame(vrp.Tolerance{}).Tolerance.Validate(len(chunk.Data)))
		}
		held := len(stream) - accounted - int(c.Skipped())
		require.True(t, held >= 0 && held < (syncRun+1)*PacketSize, held)
	})
}
