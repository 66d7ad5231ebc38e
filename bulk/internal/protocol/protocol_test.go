package protocol

import (
	"encoding/hex"
	"io"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func offer(index uint64, name string, size int64) Record {
	return Record{Kind: KindOffer, Index: index, Entry: Entry{Type: TypeFile, Mode: 0o644, Size: size, Name: name}}
}

func TestFramesAreAsDocumented(t *testing.T) {
	c := coder{bytes: Header{FrameRecords, 0x8001, TransferID{0xAA}, true}.Append(nil)}
	r := offer(3, "ab", 4)
	r.Mode, r.Modified, r.Stamp = fs.ModeSticky|0o644, -1, Tag{0xBB}
	r.code(&c)
	rest := strings.Repeat("00", 15)
	assert.Equal(t, "01"+"8001"+"aa"+rest+"01"+
		"09"+"0000000000000003"+"01"+"03a4"+"ffffffffffffffff"+"0000000000000004"+"bb"+rest+"00026162"+"0000", hex.EncodeToString(c.bytes))
}

func FuzzRecordEncodesBackTheSame(f *testing.F) {
	for kind := KindRequest; kind <= KindResult; kind++ {
		r, c := offer(1, "name", 2), coder{}
		r.Kind, r.Verdict, r.Status = kind, WantData, Stored
		r.code(&c)
		f.Add(c.bytes)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var r Record
		in := coder{bytes: input, reading: true}
		r.code(&in)
		if in.bad {
			return
		}
		out := coder{bytes: make([]byte, 0, DataOverhead+len(r.Data))}
		copy(out.bytes[DataOverhead:cap(out.bytes)], r.Data)
		r.code(&out)
		assert.Equal(t, input[:len(input)-len(in.bytes)], out.bytes)
	})
}

func TestCompressingWaitsForAPathThatIsSlowerThanIt(t *testing.T) {
	var c compressor
	assert.True(t, c.worthTrying(firstSpeed/2))
	assert.False(t, c.worthTrying(firstSpeed))
	for range 20 {
		c.note(FrameSize, time.Second/10, true)
	}
	assert.False(t, c.worthTrying(10*FrameSize))
	tries := 0
	for range 1000 {
		if c.worthTrying(1) {
			tries++
			c.note(FrameSize, 0, false)
		}
	}
	assert.InDelta(t, 1000/maxRest, tries, 10)
}

// A tape keeps the frames that are written to it, and reads them back.
type tape struct{ frames [][]byte }

func (*tape) Buffer() []byte { return make([]byte, HeaderSize, FrameSize) }
func (*tape) Rate() float64  { return 1e5 }

func (t *tape) WriteFrame(kind FrameKind, frame []byte, _ int) error {
	Header{Kind: kind}.Append(frame[:0])
	t.frames = append(t.frames, frame)
	return nil
}

func (t *tape) ReadFrame() ([]byte, error) {
	if len(t.frames) == 0 {
		return nil, io.EOF
	}
	frame := t.frames[0]
	t.frames = t.frames[1:]
	return frame, nil
}

func TestRecordsShareCompressedFramesAndComeBackInOrder(t *testing.T) {
	const count = 10_000 // of 52 bytes each, so they fill two frames and start a third
	var frames tape
	w, r := NewWriter(&frames), NewReader(&frames)
	for i := range uint64(count) {
		w.Add(offer(i, "name", 1))
	}
	w.Flush()
	require.Len(t, frames.frames, 3)
	assert.Less(t, len(frames.frames[0]), FrameSize/4)
	for i := range uint64(count) {
		got, err := r.Next()
		require.NoError(t, err)
		require.Equal(t, offer(i, "name", 1), got)
	}
	_, err := r.Next()
	assert.ErrorIs(t, err, io.EOF)
}
